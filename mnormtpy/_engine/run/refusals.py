"""The words for input whose fault shows only while computing."""

from typing import NoReturn

MEMORY_LIMIT = 2 * 2**30  # bytes that a table of moments or its workspace may take

_FEWER_TERMS = "lower the exponents, or multiply the moments of independent groups of variables"


def extreme_box() -> NoReturn:
    """Floating-point numbers give out."""
    raise ValueError(
        "lower and upper make a box too remote or too narrow for floating-point numbers, "
        "given the mean and the scale; move or widen it"
    )


def empty_box(matrix: str) -> NoReturn:
    """A truncated law has nothing left."""
    raise ValueError(
        f"lower and upper enclose no probability under {matrix}, but must enclose some"
    )


def no_selection() -> NoReturn:
    """A skew law has nothing left."""
    raise ValueError("tau and Gamma leave no chance of selection, but must leave some")


def overflowing_moments(name: str) -> NoReturn:
    """`name` is that of the orders."""
    raise ValueError(f"{name} asks for moments that overflow; lower it, or rescale the variables")


def overflowing_chain() -> NoReturn:
    """The Gibbs sampler has made a NaN."""
    raise ValueError("the chain overflowed; rescale mean, varcov, the limits and start")


def few_accepted(accepted: int, tried: int, n: int, suits_a_chain: bool) -> NoReturn:
    """The exact sampler would not finish."""
    remedy = (
        'use rmtruncnorm(method="hmc")' if suits_a_chain else "ask for fewer, or drop some limits"
    )
    raise ValueError(
        f"only {accepted} of {tried} proposals fell within lower and upper, so n = {n} "
        f"exact draws would take too long; {remedy}"
    )


def outside_support() -> NoReturn:
    """A box and a singular law have nothing in common."""
    raise ValueError(
        "lower and upper enclose no probability that can be found, but must enclose some: they "
        "miss the support of a singular matrix, contradict one another through D, or are far too "
        "narrow or remote; to fix a value, use equal limits"
    )


def many_reflections(most: int) -> NoReturn:
    """The Hamiltonian chain does not move."""
    raise ValueError(
        f"lower and upper are so narrow or remote that trajectories need over {most} reflections; "
        'use method="exact", or equal limits in place of a very narrow interval'
    )


def redundant_column(index: int) -> NoReturn:
    """Data cannot be whitened."""
    raise ValueError(
        f"data has a singular covariance matrix: the column at index {index} is constant "
        "or a linear function of those before it; leave it out"
    )


def many_factors(count: int) -> NoReturn:
    """A product moment cannot even be planned."""
    raise ValueError(f"s has {count} positive exponents, far too many to sum: {_FEWER_TERMS}")


def large_product(need: str, method: str) -> NoReturn:
    """A product moment would `need` too much time or memory."""
    remedy = _FEWER_TERMS if method == "auto" else f"try method='auto', {_FEWER_TERMS}"
    raise ValueError(f"s needs {need}, but the limits are about ten minutes and 2 GB: {remedy}")


def too_slow(job: str, seconds: float, remedy: str) -> None:
    """Refuse a job that would take over ten minutes."""
    if seconds > 600:
        raise ValueError(
            f"{job}, which would take over ten minutes (about {seconds / 60:.2g}); {remedy}"
        )


def noncentrality(size: float, most: float) -> NoReturn:
    """Refuse a noncentral t whose integral would need too many radii."""
    raise ValueError(
        f"delta is {size:.3g} standard deviations, but a noncentral t may have at most {most:g}; "
        "for a t that is only moved by delta, pass type='shifted'"
    )


def no_density() -> NoReturn:
    """Observed values determine one another."""
    raise ValueError(
        "Sigma is singular on the values for which lower equals upper, but must not be, as they "
        "then have no density; mark those that the others determine as missing"
    )


def many_limits(count: int, most: int) -> NoReturn:
    """A lattice is needed, and the box is too large for one."""
    raise ValueError(
        f"lower and upper bound {count} coordinates, but must bound at most {most}, unless the "
        "matrix is a chain or has one factor, is far from singular, and smooth is False"
    )
