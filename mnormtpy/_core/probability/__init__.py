"""Kernels for the probability of a box."""
