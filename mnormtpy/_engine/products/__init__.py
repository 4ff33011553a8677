"""Product moments without limits."""
