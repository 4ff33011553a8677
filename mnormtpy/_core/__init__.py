"""Compiled kernels. They know nothing of R and trust the shapes they are given."""
