"""Print the vectors of `_engine/probability/weighted/lattice_tables.py`, in a few minutes."""

import numpy as np

LEVELS = range(8, 24)
USUAL_LEVEL = 20  # larger lattices are seldom needed, and only break ties
DIMENSIONS = 128


def embedded_lattice():
    """Choose components one by one so that every 2**level lattice is near its own best.

    The odd residues modulo 2**k are ±5**i, which makes the worst-case error of all candidates a
    cyclic correlation (Cools, Kuo and Nuyens's construction).
    """
    top = LEVELS[-1]
    powers = np.ones(1, dtype=np.int64)
    while len(powers) < 2 ** (top - 2):
        powers = np.concatenate([powers, powers * pow(5, len(powers), 2**top) % 2**top])
    orbits = {k: powers[: 2 ** (k - 2)] % 2**k / 2**k for k in range(2, top + 1)}
    kernel = {k: 2 * np.pi**2 * (x * x - x + 1 / 6) for k, x in orbits.items()}
    spectrum = {k: np.fft.rfft(values) for k, values in kernel.items()}
    product = {k: np.ones_like(values) for k, values in kernel.items()}
    ends, kernel_at_ends = np.ones(2), np.pi**2 * np.array([1 / 3, -1 / 6])  # points 0 and 1/2
    vector = []
    for dimension in range(DIMENSIONS):
        # The first variables matter most, but a covariance needs every pair.
        weight = 0.1 * 0.85**dimension + 0.02
        sums = np.array([ends @ (1 + weight * kernel_at_ends)])
        badness = np.zeros(1)
        for k, values in product.items():
            correlation = np.fft.irfft(
                np.fft.rfft(values).conj() * spectrum[k], max(len(values), 2)
            )
            correlation = correlation if k > 2 else values * kernel[k]
            sums = np.resize(sums, len(values)) + 2 * (values.sum() + weight * correlation)
            if k in LEVELS:
                error = np.maximum(sums / 2**k - 1, 1e-16)
                badness = np.resize(badness, len(values)) + (
                    error / error.min() * (1.0 if k <= USUAL_LEVEL else 1e-3)
                )
        best = int(badness.argmin()) if dimension else 0
        vector.append(int(powers[best]))
        ends *= 1 + weight * kernel_at_ends
        for k, values in product.items():
            values *= 1 + weight * np.roll(kernel[k], -best)
    return vector


def shortest_dual_vectors(multipliers, size, dimension):
    """Approximate, by pairwise reduction, each Korobov lattice's lowest aliased frequency."""
    basis = np.tile(np.eye(dimension), (len(multipliers), 1, 1))
    basis[:, 0, 0] = size
    power = np.ones_like(multipliers)
    for row in range(1, dimension):
        power = power * multipliers % size
        basis[:, row, 0] = -power
    for _ in range(25):
        for i in range(dimension):
            others = np.delete(basis, i, axis=1)
            frame, triangle = np.linalg.qr(others.transpose(0, 2, 1))
            for j in reversed(range(dimension - 1)):
                steps = np.rint((basis[:, i] * frame[:, :, j]).sum(1) / triangle[:, j, j])
                basis[:, i] -= steps[:, None] * others[:, j]
        order = (basis**2).sum(2).argsort(1)
        basis = np.take_along_axis(basis, order[:, :, None], 1)
    mixes = np.indices([3] * dimension).reshape(dimension, -1).T[: 3**dimension // 2] - 1
    return ((mixes @ basis) ** 2).sum(2).min(1)


def korobov_multipliers(dimension):
    """For each size 2**level, the best of 1000 multipliers in the spectral test."""
    rng = np.random.default_rng(dimension)
    best = []
    for level in range(8, 25):
        candidates = np.unique(2 * rng.integers(2 ** (level - 2), size=1000) + 1)
        lengths = shortest_dual_vectors(candidates, 2**level, dimension)
        best.append(int(candidates[lengths.argmax()]))
    return best


if __name__ == "__main__":
    print("EMBEDDED =", tuple(embedded_lattice()))
    print("KOROBOV =", {m: tuple(korobov_multipliers(m)) for m in range(2, 7)})
