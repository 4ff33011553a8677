"""Engines: they choose a method, drive the kernels and judge the error."""
