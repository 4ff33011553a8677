"""Weighted points in a box."""
