"""Importing this registers every overload, and names the build that they belong to."""

from mnormtpy._engine.probability import formulas
from mnormtpy._njit import (
    arguments,
    bridge,
    choice,
    densities,
    functions,
    normal,
    probabilities,
    stream,
    univariate,
    vectors,
)

_WITH_CONSTANTS = [arguments, choice, densities, functions, probabilities, vectors]

bridge.seal(
    [*_WITH_CONSTANTS, bridge, formulas, normal, stream, univariate],
    [module.CONSTANTS for module in _WITH_CONSTANTS],
)
