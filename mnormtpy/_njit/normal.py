"""`dnorm`, `pnorm` and `qnorm` in compiled code. They raise nothing: a fault gives NaN."""
# Numba demands that an implementation has the very signature of its overload, annotations included.
# mypy: allow-untyped-defs

import numpy as np
from numba import objmode, types
from numba.core.errors import TypingError
from numba.extending import overload, register_jitable

from mnormtpy._core.density.normal import DENSITY, PROBABILITY, QUANTILE, normal_value
from mnormtpy._njit.bridge import is_current, warn_of_a_stale_cache
from mnormtpy.normal import dnorm, pnorm, qnorm


def _flat(x):
    raise NotImplementedError("only compiled code can call this")


@overload(_flat)
def _flat_of(x):
    if isinstance(x, types.Array):
        return lambda x: x.ravel()
    return lambda x: np.full(1, np.float64(x))


@register_jitable
def _of_numbers(which, x, mean, sd, is_lower, log):
    # In compiled code, float() would keep single precision.
    given = (
        np.int64(which),
        np.float64(x),
        np.float64(mean),
        np.float64(sd),
        bool(is_lower),
        bool(log),
    )
    return normal_value(*given) if is_current() else _through_python(given)


@register_jitable
def _through_python(given):
    with objmode(value="float64"):
        value = normal_in_python(given)
    return value


def normal_in_python(given):
    """What a user's cache calls after an upgrade, so this name may never change."""
    warn_of_a_stale_cache()
    return normal_value(*given)


@register_jitable
def _next(at, values):
    return at + 1 if at + 1 < len(values) else 0


@register_jitable
def _of_vectors(which, x, mean, sd, is_lower, log):
    points, means, sds = _flat(x), _flat(mean), _flat(sd)
    sizes = len(points), len(means), len(sds)
    out = np.empty(max(sizes) if min(sizes) else 0)
    i = j = k = 0
    for at in range(len(out)):
        out[at] = _of_numbers(which, points[i], means[j], sds[k], is_lower, log)
        i, j, k = _next(i, points), _next(j, means), _next(k, sds)
    return out


@register_jitable
def _of_an_array(which, x, mean, sd, is_lower, log):
    return _of_vectors(which, x, mean, sd, is_lower, log).reshape(x.shape)


def _evaluator(*kinds):
    """The function for the types of x, mean and sd."""
    x, mean, sd = (getattr(kind, "ndim", -1) for kind in kinds)
    entries = [getattr(kind, "dtype", kind) for kind in kinds]
    if all(isinstance(e, types.Float | types.Integer | types.Omitted | int) for e in entries):
        if max(x, mean, sd) < 0:
            return _of_numbers
        if max(x, mean, sd) == 1:
            return _of_vectors
        if x > 1 and max(mean, sd) < 0:
            return _of_an_array
    raise TypingError(
        "compiled code takes numbers and 1-d arrays, or any array with one mean and one sd"
    )


@overload(dnorm)
def _dnorm(x, mean=0, sd=1, log=False):
    evaluate = _evaluator(x, mean, sd)
    return lambda x, mean=0, sd=1, log=False: evaluate(DENSITY, x, mean, sd, True, log)


@overload(pnorm)
def _pnorm(q, mean=0, sd=1, lower_tail=True, log_p=False):
    evaluate = _evaluator(q, mean, sd)
    return lambda q, mean=0, sd=1, lower_tail=True, log_p=False: evaluate(
        PROBABILITY, q, mean, sd, lower_tail, log_p
    )


@overload(qnorm)
def _qnorm(p, mean=0, sd=1, lower_tail=True, log_p=False):
    evaluate = _evaluator(p, mean, sd)
    return lambda p, mean=0, sd=1, lower_tail=True, log_p=False: evaluate(
        QUANTILE, p, mean, sd, lower_tail, log_p
    )
