"""The size and shape that mnormt's samplers share."""

from mnormtpy import _checks
from mnormtpy._core.lanes import Floats
from mnormtpy._engine.source import check_sample_fits


def sample_size(n: float, d: int) -> int:
    """The number of rows, if they fit in memory."""
    size = _checks.count(n, "n")
    check_sample_fits(size, d)
    return size


def dropped(sample: Floats) -> Floats:
    """As in R, a single row or column is a vector."""
    return sample.reshape(-1) if 1 in sample.shape else sample
