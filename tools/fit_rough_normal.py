"""Print the coefficients in `mnormtpy/_core/special/rough.py`, and their largest errors."""

import numpy as np
from scipy.special import erfcx, ndtri_exp


def rational(x, y, scale, above, below):
    """Least squares on error / scale, reweighted towards the minimax fit (Lawson's method)."""
    weight, denominator = np.ones(len(x)), np.ones(len(x))
    powers = x[:, None] ** np.arange(max(above, below) + 1)
    for _ in range(200):
        rows = np.sqrt(weight) / (scale * denominator)
        design = np.hstack([powers[:, : above + 1], -y[:, None] * powers[:, 1 : below + 1]])
        norms = np.linalg.norm(design * rows[:, None], axis=0)
        solution = np.linalg.lstsq(design * rows[:, None] / norms, y * rows)[0] / norms
        top, bottom = solution[: above + 1], np.append(1, solution[above + 1 :])
        denominator = powers[:, : below + 1] @ bottom
        errors = np.abs(powers[:, : above + 1] @ top / denominator - y) / scale
        weight *= errors / (weight @ errors)
    return tuple(top.tolist()), tuple(bottom.tolist()), errors.max()


if __name__ == "__main__":
    grid = np.linspace(0, 1, 4000) ** 2
    x = 22 * grid[1:]
    scaled_tail = erfcx(x / np.sqrt(2)) / 2
    # rough.py rounds the first coefficient to 1/2, so that the two tails meet at 0.
    print("tail", *rational(x, scaled_tail, scaled_tail * (1 + x * x / 16), 4, 5), sep="\n")
    depth = np.sqrt(2 * np.log(2)) + 15 * grid
    gap = depth + ndtri_exp(-0.5 * depth**2)
    print("quantile", *rational(depth, gap, 1 + (depth / 6) ** 4, 4, 4), sep="\n")
