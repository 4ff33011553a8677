"""Kernels for product moments."""
