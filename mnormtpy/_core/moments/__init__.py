"""Kernels for moments."""
