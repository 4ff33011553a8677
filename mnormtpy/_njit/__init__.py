"""The public functions inside users' own compiled code. Importing this registers them."""

from mnormtpy._njit import bridge, functions, normal

__all__ = ["functions", "normal"]

bridge.seal(*functions.CONSTANTS)
