"""Compiler options, the disk cache and the vector types."""
