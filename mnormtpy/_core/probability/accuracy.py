"""The default accuracy of the precise method, indexed by min(bounded coordinates, HIGH)."""

import numpy as np

HIGH = 501  # from here on, the tolerances are the same in every dimension
_SPANS = [4, 2, 5, 10, 30, 450, 1]  # to 3, 5, 10, 20, 50, 500, and above

PROBABILITY = np.repeat([1e-10, 1e-7, 3e-5, 2e-4, 2e-3, 1e-2, 5e-2], _SPANS)  # relative
MOMENTS = np.repeat([1e-9, 1e-6, 3e-4, 2e-3, 2e-2, 5e-2, 2e-1], _SPANS)  # in standard deviations

# Factors on those tolerances, as the manual promises them.
STUDENT_ALLOWANCE, NEAR_SINGULAR_ALLOWANCE = 3.0, 10.0
NEAR_SINGULAR = 1e-2  # a conditional variance, on the scale of correlations

# In a ratio or a moment, R's digits stay if their estimated error is below the first of these, or
# their true one below the second.
TRUSTED, TOLERABLE = 5e-4, 3e-3

# The direct formulas are tried first for so many bounded coordinates, and can take one more. Their
# work multiplies with each, so beyond that a lattice is the quicker.
ALWAYS_BY_FORMULA, MOST_BY_FORMULA = 5, 6

MOST_NESTED = 7  # nested Gauss rules serve where the formulas cancel, and then up to so many

# In six dimensions the direct formulas beat other methods at a tolerance below the first, or for a
# normal with at most so many two-sided coordinates: each doubles their work.
BEYOND_A_LATTICE, MOST_CLOSED = 1e-6, 3

# What a chain or one factor is promised in every dimension.
STRUCTURED_PROBABILITY, STRUCTURED_MOMENTS = 1e-8, 1e-7
