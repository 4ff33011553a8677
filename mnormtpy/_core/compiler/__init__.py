"""Compiler options, stored kernels and the vector type."""
