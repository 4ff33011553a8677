"""Truncated and folded moments: `meanvar` and `tables` list the methods."""
