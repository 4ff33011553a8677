"""A censored likelihood that JAX can differentiate. It needs the extra `jax`."""

from functools import partial
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero

from mnormtpy._autodiff import ARGUMENTS, NO_SECOND_DERIVATIVES, Likelihood

__all__ = ["censored_loglik"]


def censored_loglik(
    lower: Any,
    upper: Any,
    mu: Any,
    Sigma: Any,
    lambda_: Any = None,
    tau: Any = None,
    Gamma: Any = None,
    nu: Any = None,
    dist: str | None = None,
    *,
    tol: float | None = None,
    maxpts: int | None = None,
    smooth: bool = False,
    workers: int = 1,
) -> jax.Array:
    """`mnormtpy.censored_loglik`, under `jax.grad`, `jax.jit` and `jax.vmap`.

    A row with no observed value gives the log probability of a box. The work is done on the
    processor, in double precision. Second derivatives raise `NotImplementedError`.

    Parameters
    ----------
    lower, upper, mu, Sigma, lambda_, tau, Gamma, nu, dist
        As in `mnormtpy.censored_loglik`. All but `dist` may be JAX arrays.
    tol, maxpts, smooth, workers
        As in `mnormtpy.censored_gradient`.

    Returns
    -------
    jax.Array
        One value for each row, with the floating type of the JAX arrays.

    Warns
    -----
    RuntimeWarning
        If a traced value is bad, such as a matrix that is not positive definite. The result is then
        NaN, so that a sampler can reject the step. Other bad input raises an error.

    Examples
    --------
    >>> import jax
    >>> from mnormtpy.jax import censored_loglik
    >>> def log_orthant(rho):
    ...     return censored_loglik(None, 0, 0, [[1, rho], [rho, 1]], dist="normal")
    >>> print(f"{jax.jit(jax.grad(log_orthant))(0.5):.5f}")
    0.55133
    """
    given = dict(zip(ARGUMENTS, (lower, upper, mu, Sigma, lambda_, tau, Gamma, nu), strict=True))
    arrays = {name: jnp.asarray(x) for name, x in given.items() if _holds_an_array(x)}
    shapes, dtype = {x: arrays[x].shape for x in arrays}, jnp.result_type(float, *arrays.values())
    call = Likelihood(given, shapes, dist, tol=tol, maxpts=maxpts, smooth=smooth, workers=workers)
    tensors = (arrays[name].astype(dtype).reshape(shape) for name, shape in call.tensors.items())
    return _logs(call, dtype, *tensors).reshape(call.shape)


def _holds_an_array(value: Any) -> bool:
    return any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value))


def _on_the_host(call: Likelihood, dtype: Any, wanted: list[str], *tensors: Any) -> list[jax.Array]:
    """The log-likelihoods, and their derivatives in the `wanted` tensors."""
    is_traced = any(isinstance(x, jax.core.Tracer) for x in tensors)

    def work(*values: Any) -> list[np.ndarray]:
        found = call([np.asarray(x, float) for x in values], wanted, strict=not is_traced)
        with np.errstate(over="ignore"):
            return [x.astype(dtype) for x in found]

    if not is_traced:
        return list(map(jnp.asarray, work(*tensors)))
    results = [jax.ShapeDtypeStruct(shape, dtype) for shape in call.result_shapes(wanted)]
    return jax.pure_callback(work, results, *tensors, vmap_method="expand_dims")


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _logs(call: Likelihood, dtype: Any, *tensors: jax.Array) -> jax.Array:
    return _on_the_host(call, dtype, [], *tensors)[0]


@partial(_logs.defjvp, symbolic_zeros=True)
def _changes(call: Likelihood, dtype: Any, tensors: Any, steps: Any) -> tuple[jax.Array, jax.Array]:
    pairs = zip(call.tensors, steps, strict=True)
    moving = {name: step for name, step in pairs if not isinstance(step, SymbolicZero)}
    logs, *slopes = _with_slopes(call, dtype, list(moving), *tensors)
    terms = (slope * step for slope, step in zip(slopes, moving.values(), strict=True))
    return logs, sum((x.sum(range(1, x.ndim)) for x in terms), jnp.zeros_like(logs))


_with_slopes = jax.custom_jvp(_on_the_host, nondiff_argnums=(0, 1, 2))


@_with_slopes.defjvp
def _refuse(*_: Any) -> NoReturn:
    raise NotImplementedError(NO_SECOND_DERIVATIVES)
