"""The law behind a call to MomTrunc or mvtnorm, and the results that it cannot have.

It is built from the call's arguments, and not by the code whose results are on trial.
"""

from dataclasses import dataclass, replace

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy.validate._recording import PACKAGE_OF
from mnormtpy.validate._trial import MEANS, PROBABILITIES, Trial

_FUNCTIONS = {"pmvnorm", "pmvt", *MEANS, *(x for x in PROBABILITIES if PACKAGE_OF[x] == "MomTrunc")}


@dataclass
class Law:
    """A normal or t vector on a box. The first `shown` coordinates are Y, and the rest select it.

    With Z normal and df r² chi-squared, it is mean + Z / r, or (mean + Z) / r if it is noncentral.
    """

    lower: Floats
    upper: Floats
    mean: Floats
    scale: Floats
    df: float
    shown: int
    is_noncentral: bool

    def bounded(self) -> "Law":
        """The same without the coordinates that have no limit, for a probability."""
        kept = np.isfinite(self.lower) | np.isfinite(self.upper)
        vectors = self.lower[kept], self.upper[kept], self.mean[kept]
        shown = int(kept[: self.shown].sum())
        return Law(*vectors, self.scale[np.ix_(kept, kept)], self.df, shown, self.is_noncentral)

    def freed(self, first: int = 0) -> "Law":
        """The same with no limits on Y from this coordinate on."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[first : self.shown], upper[first : self.shown] = -np.inf, np.inf
        return replace(self, lower=lower, upper=upper)

    def outside(self) -> list["Law"]:
        """Disjoint boxes that fill the outside of Y's, by the first coordinate that leaves it."""
        pieces = []
        for i in range(self.shown):
            for low, high in (-np.inf, self.lower[i]), (self.upper[i], np.inf):
                if low < high:
                    pieces.append(piece := self.freed(i))
                    piece.lower[i], piece.upper[i] = low, high
        return pieces

    def reach(self) -> float:
        """A bound on how many standard deviations the box moves a normal's mean.

        The mode is no further than any point of the box, and the mean is within √d of the mode.
        """
        if self.df < np.inf:
            return np.inf
        sd = np.sqrt(self.scale.diagonal())
        values, vectors = np.linalg.eigh(self.scale / np.outer(sd, sd))
        step = (self.mean.clip(self.lower, self.upper) - self.mean) / sd @ vectors
        return float(np.sqrt(np.sum(step**2 / values.clip(1e-300))) + np.sqrt(len(sd)))

    def has(self, t: Trial) -> np.ndarray:
        """Which entries of a call's result exist. Each closed side gives a t one more moment."""
        if t.name not in MEANS:
            return np.ones(1, bool)
        is_open = np.isinf(self.upper - self.lower)[: self.shown]
        return t.orders(is_open) < self.df + np.sum(~is_open)


def law_of(t: Trial) -> Law | None:
    """None unless the call is about one box with some volume."""
    if t.name not in _FUNCTIONS:
        return None
    (lower,), (upper,), (mean,) = *t.box, t.mean
    if not (lower < upper).all() or not np.isfinite(mean).all():
        return None
    dist = t.given.get("dist", t.name.removeprefix("pmv"))
    df = t.argument("df", "nu", default=1 if t.name == "pmvt" else np.inf)
    df = (df or np.inf) if dist in ("t", "normt", "ST", "EST", "SUT") else np.inf
    is_shifted = t.name != "pmvt" or df == np.inf or t.given.get("type", "K").startswith("s")
    if not dist.isupper():
        return Law(lower, upper, mean, t.matrix, df, t.d, not is_shifted and bool(mean.any()))
    slant = np.reshape(t.given["lambda_"], (t.d, -1))
    q = slant.shape[1]
    tau = np.ravel(0 if dist in ("SN", "ST") else t.given["tau"])
    gamma = t.given["Gamma"] if dist in ("SUN", "SUT") else 1
    values, vectors = np.linalg.eigh(t.matrix)
    cross = vectors * np.sqrt(values.clip(0)) @ vectors.T @ slant
    scale = np.block([[t.matrix, cross], [cross.T, gamma + slant.T @ slant]])
    box = np.append(lower, np.zeros(q)), np.append(upper, np.full(q, np.inf))
    return Law(*box, np.append(mean, tau), scale, df, t.d, False)


def impossible(t: Trial, law: Law, values: Floats) -> np.ndarray:
    """Which entries of a flat result are wrong, as can be told with no integral."""
    if t.name not in MEANS:
        p = 2**values if t.is_log else values
        return ~((p >= 0) & (p <= 1))
    lower = 0 if "FMD" in t.name else law.lower[: t.d]
    upper = law.upper[: t.d]
    # No variance exceeds that of the interval's two ends, and neither limits nor selection widen a
    # normal (Brascamp and Lieb 1976). Twice each bound leaves R's noise to the referee.
    widest = 2 * np.minimum((upper - lower) ** 2 / 4, t.sd**2 if law.df == np.inf else np.inf)
    farthest = abs(law.mean[: t.d]) + 2 * t.sd * law.reach()
    parts, wrong = t.parts(values), []
    for name, x in parts.items():
        if name in ("", "$mean"):
            wrong.append((x < lower) | (x > upper) | (abs(x) > farthest))
        elif name == "$varcov":
            wrong.append(np.diag((x[:: t.d + 1] < 0) | (x[:: t.d + 1] > widest)))
        elif name == "$EYY":
            squares = (1 + t.digits) * np.fmin(abs(parts["$mean"]), farthest) ** 2
            wrong.append(np.diag(x[:: t.d + 1] > squares + widest))
        else:
            wrong.append(np.zeros(x.size, bool))
    return law.has(t) & (np.concatenate(wrong, axis=None) | ~np.isfinite(values))
