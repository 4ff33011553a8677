"""The factor that turns a normal density into an extended skew-normal one."""

from mnormtpy._core.compiler.jit import kernel
from mnormtpy._core.compiler.lanes import Floats, where
from mnormtpy._core.special.elementary import log
from mnormtpy._core.special.normal import log_cdf, scaled_tail


@kernel
def log_skew_factors(slants: Floats, tau: float, spread: float) -> None:
    """Replace each λ'z by the log of its factor. `spread` is √(1 + λ'λ).

    For tau >= 0 the factor is Φ(tau + λ'z) / Φ(tau / spread). For tau < 0, z and the normal density
    are measured from mu - Δ tau / spread, near the mode. The large exponents of the normal density
    and of both tails then cancel on paper, by (8) of Galarza et al. (2020).
    """
    if tau >= 0:
        norm = log_cdf(tau / spread)
        for at in range(len(slants)):
            slants[at] = log_cdf(tau + slants[at]) - norm
        return
    norm, offset = log(scaled_tail(-tau / spread)), tau / spread / spread
    for at in range(len(slants)):
        slant = slants[at]
        limit = slant + offset
        inside = log_cdf(limit) + 0.5 * offset * (limit + slant)
        outside = log(scaled_tail(abs(limit))) - 0.5 * slant * slant
        slants[at] = where(limit > 0.0, inside, outside) - norm
