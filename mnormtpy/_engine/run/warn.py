"""Warnings that point at the caller's line, however deep in the package they arise."""

import sys
import warnings

from mnormtpy.results import AccuracyWarning


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Issue a warning."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("mnormtpy."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
