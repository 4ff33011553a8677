"""Kernels for densities."""
