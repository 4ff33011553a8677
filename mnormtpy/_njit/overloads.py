"""Importing this registers every overload, and names the build that they belong to."""

from mnormtpy._engine.probability import formulas
from mnormtpy._njit import (
    arguments,
    bridge,
    densities,
    functions,
    normal,
    probabilities,
    stream,
    univariate,
    vectors,
)

bridge.seal(
    [
        arguments,
        bridge,
        densities,
        functions,
        normal,
        probabilities,
        stream,
        univariate,
        vectors,
        formulas,
    ],
    [x.CONSTANTS for x in (arguments, densities, functions, probabilities, univariate, vectors)],
)
