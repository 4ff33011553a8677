"""Multivariate normal, t and skew distributions: a port of R's mnormt and MomTrunc."""

__version__ = "1.0.0"
