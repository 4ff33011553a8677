"""Kernels for random draws."""
