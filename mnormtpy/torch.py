"""A censored likelihood that PyTorch can differentiate. It needs the extra `torch`."""

from functools import reduce
from typing import Any, NoReturn

import torch  # type: ignore[import-not-found, unused-ignore]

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
) -> torch.Tensor:
    """`mnormtpy.censored_loglik`, for PyTorch's autograd.

    A row with no observed value gives the log probability of a box. The work is done on the
    processor, in double precision. Second derivatives raise `NotImplementedError`.

    Parameters
    ----------
    lower, upper, mu, Sigma, lambda_, tau, Gamma, nu, dist
        As in `mnormtpy.censored_loglik`. All but `dist` may be tensors.
    tol, maxpts, smooth, workers
        As in `mnormtpy.censored_gradient`.

    Returns
    -------
    torch.Tensor
        One value for each row, with the floating type and the device of the tensors.

    Examples
    --------
    >>> import torch
    >>> from mnormtpy.torch import censored_loglik
    >>> rho = torch.tensor(0.5, requires_grad=True)
    >>> censored_loglik(None, 0, 0, [[1, rho], [rho, 1]], dist="normal").backward()
    >>> rho.grad
    tensor(0.5513)
    """
    given = dict(zip(ARGUMENTS, (lower, upper, mu, Sigma, lambda_, tau, Gamma, nu), strict=True))
    leaves = {name: found for name, x in given.items() if (found := _leaves(x))}
    every = [leaf for found in leaves.values() for leaf in found]
    types = [x.dtype for x in every if x.is_floating_point()] or [torch.get_default_dtype()]
    doubles = {name: _double(given[name], name) for name in leaves}
    shapes = {name: tuple(x.shape) for name, x in doubles.items()}
    call = Likelihood(given, shapes, dist, tol=tol, maxpts=maxpts, smooth=smooth, workers=workers)
    tensors = {name: doubles[name].reshape(shape) for name, shape in call.tensors.items()}
    wanted = [name for name, x in tensors.items() if x.requires_grad and torch.is_grad_enabled()]
    logs = _Logs.apply(call, wanted, *tensors.values()).reshape(call.shape)
    return logs.to(reduce(torch.promote_types, types)).to(every[0].device if every else "cpu")


def _leaves(value: Any) -> list[torch.Tensor]:
    """The tensors in an argument, which may be nested lists."""
    if isinstance(value, list | tuple):
        return [leaf for item in value for leaf in _leaves(item)]
    return [value] if isinstance(value, torch.Tensor) else []


def _double(value: Any, name: str) -> torch.Tensor:
    """Such an argument as one tensor of doubles on the processor."""
    if isinstance(value, list | tuple):
        return torch.stack([_double(item, name) for item in value])
    if not isinstance(value, torch.Tensor):
        return torch.tensor(value, dtype=torch.float64, device="cpu")
    if value.is_complex():
        raise TypeError(f"{name} must hold real numbers, but is a tensor of {value.dtype}")
    return value.cpu().double()


class _Logs(torch.autograd.Function):
    """The log-likelihoods. Their derivatives are found with them, and kept."""

    @staticmethod
    def forward(ctx: Any, call: Likelihood, wanted: list[str], *tensors: Any) -> torch.Tensor:
        found = call([x.detach().numpy() for x in tensors], wanted, strict=True)
        logs, *slopes = (torch.from_numpy(x.copy()) for x in found)
        ctx.slopes = [dict(zip(wanted, slopes, strict=True)).get(name) for name in call.tensors]
        ctx.save_for_backward(*tensors)
        return logs

    @staticmethod
    def backward(ctx: Any, weights: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        def summed(slope: torch.Tensor, tensor: torch.Tensor) -> torch.Tensor:
            rows = weights.reshape(-1, *[1] * (slope.ndim - 1))
            return (rows * _Slope.apply(slope, *tensors)).sum_to_size(tensor.shape)

        tensors = ctx.saved_tensors
        pairs = zip(ctx.slopes, tensors, strict=True)
        return None, None, *(None if slope is None else summed(slope, x) for slope, x in pairs)


class _Slope(torch.autograd.Function):
    """Ties a derivative to the tensors. Else a Hessian would take it for a constant, and be 0."""

    @staticmethod
    def forward(ctx: Any, slope: torch.Tensor, *tensors: Any) -> torch.Tensor:
        return slope.view_as(slope)

    @staticmethod
    def backward(ctx: Any, *_: Any) -> NoReturn:
        raise NotImplementedError(NO_SECOND_DERIVATIVES)
