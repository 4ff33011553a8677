"""Print the coefficients of the rational function in `mnormtpy/_core/special/normal.py`.

It approximates exp(x²/2) Φ(−x) on [0, ∞) in relative error, by iteratively reweighted least
squares (Sanathanan and Koerner's linearisation) on Chebyshev points of x / (x + 4).
"""

import mpmath as mp

DEGREE = 10
POINTS = 300

mp.mp.dps = 80
unit = [(1 - mp.cos(mp.pi * (i + 0.5) / POINTS)) / 2 for i in range(POINTS)]
grid = [4 * u / (1 - u) for u in unit]
target = [mp.exp(x * x / 2) * mp.ncdf(-x) for x in grid]

denominator = [mp.binomial(DEGREE + 1, k) / 4**k for k in range(DEGREE + 2)]
for _ in range(6):
    rows, right = [], []
    for x, y in zip(grid, target, strict=True):
        weight = 1 / (y * mp.polyval(denominator[::-1], x))
        powers = [weight * x**k for k in range(1, DEGREE + 2)]
        rows.append(powers[:-1] + [-y * power for power in powers])
        right.append(weight * (y - 0.5))  # the constant terms are 1/2 and 1, so Φ(0) is exact
    solution = list(mp.qr_solve(mp.matrix(rows), mp.matrix(right))[0])
    numerator, denominator = [0.5, *solution[:DEGREE]], [1, *solution[DEGREE:]]

errors = [
    mp.polyval(numerator[::-1], x) / mp.polyval(denominator[::-1], x) / y - 1
    for x, y in zip(grid, target, strict=True)
]
print("largest relative error", mp.nstr(max(map(abs, errors)), 3))
print(tuple(map(float, numerator)))
print(tuple(map(float, denominator)))
