"""What `mnormtpy.jax` and `mnormtpy.torch` share: a likelihood as a function of some tensors.

The other arguments are constants. They never pass through the library, so they keep their digits.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine.moments import scores
from mnormtpy._engine.probability.ratios import likelihood
from mnormtpy._engine.run.warn import warn
from mnormtpy._input import boxes, families
from mnormtpy._input.labels import aligned
from mnormtpy._input.options import for_moments

ARGUMENTS = "lower", "upper", "mu", "Sigma", "lambda_", "tau", "Gamma", "nu"
NO_SECOND_DERIVATIVES = (
    "censored_loglik offers no second derivatives; for a Hessian, take central differences of the "
    "gradient, with smooth=True"
)

Shape = tuple[int, ...]

_SHARED = "Gamma", "nu"  # by all rows of a stack
_ABSENT = {"lower": -math.inf, "upper": math.inf}
_REMOTE = 1e300


class Likelihood:
    """One call, checked as far as its constants and the `shapes` of its tensors allow.

    Attributes
    ----------
    shape, n
        The shape of the result, and its number of rows.
    row_shapes
        For each argument that the family uses, the shape of one row's.
    tensors
        For each tensor among those, the shape that it must be given: rows, then a row's shape. It
        has ones for what is repeated.
    """

    def __init__(
        self, given: dict[str, Any], shapes: dict[str, Shape], dist: Any, **options: Any
    ) -> None:
        given = given | {name: _stand_in(name, shape) for name, shape in shapes.items()}
        problem = families.checked(families.joint(*_split(given, dist), singular=True), True)
        self.dist, self.options = dist, for_moments(**options)
        self.shape, self.n = () if problem.n is None else (problem.n,), problem.count
        p, q, used = problem.shown, problem.selection, _in_order(given, dist)
        every = zip(ARGUMENTS, [(p,), (p,), (p,), (p, p), (p, q), (q,), (q, q), ()], strict=True)
        self.row_shapes = {name: shape for name, shape in every if name in used}
        self.tensors = {x: self._by_rows(x, shapes[x]) for x in self.row_shapes if x in shapes}
        self.constants = {}
        for name in used.keys() - shapes.keys():
            array = boxes.limit(used[name], name, _ABSENT.get(name, math.nan))
            self.constants[name] = array.reshape(self._by_rows(name, array.shape))

    def _by_rows(self, name: str, shape: Shape) -> Shape:
        own, size = self.row_shapes[name], math.prod(shape)
        return (1,) * (1 + len(own)) if size == 1 else (size // math.prod(own), *own)

    def result_shapes(self, wanted: list[str]) -> list[Shape]:
        """Of the log-likelihoods, and of their derivatives in the `wanted` tensors."""
        return [(self.n,), *((self.n, *self.row_shapes[name]) for name in wanted)]

    def __call__(self, tensors: list[Floats], wanted: list[str], strict: bool) -> list[Floats]:
        """Those results. The tensors may have leading axes, which make a batch of calls.

        Unless it is `strict`, a call with bad values gives NaN and a warning.
        """
        values = self.constants | dict(zip(self.tensors, tensors, strict=True))
        leading = {name: x.shape[: -1 - len(self.row_shapes[name])] for name, x in values.items()}
        batch, shapes = np.broadcast_shapes(*leading.values()), self.result_shapes(wanted)
        if all(math.prod(leading.get(name, ())) == 1 for name in _SHARED):
            try:
                found = self._as_one_stack(values, batch, wanted)
                return [x.reshape(batch + shape) for x, shape in zip(found, shapes, strict=True)]
            except ValueError as error:
                if strict:
                    raise
                if math.prod(batch) == 1:
                    warn(f"the result is NaN, as {error}", RuntimeWarning)
                    return [np.full(batch + shape, math.nan) for shape in shapes]
        out = [np.empty(batch + shape) for shape in shapes]
        tensors = [np.broadcast_to(values[x], batch + shape) for x, shape in self.tensors.items()]
        for at in np.ndindex(batch):
            for whole, part in zip(
                out, self([x[at] for x in tensors], wanted, strict), strict=True
            ):
                whole[at] = part
        return out

    def _as_one_stack(self, values: dict[str, Floats], batch: Shape, wanted: list[str]) -> list:
        given = {}
        for name, own in self.row_shapes.items():
            rows = values[name].reshape(-1, *values[name].shape[values[name].ndim - len(own) :])
            if len(rows) == 1:
                given[name] = np.broadcast_to(rows[0], own)
            else:
                given[name] = np.broadcast_to(values[name], (*batch, self.n, *own)).reshape(
                    -1, *own
                )
        arguments, goal = _split(given, self.dist), self.options.goal
        with self.options.running():
            if wanted:
                found = scores.solve(families.regular(*arguments), goal, "nu" in wanted)
                return [found.loglik, *(getattr(found, name) for name in wanted)]
            problem = families.checked(families.joint(*arguments, singular=True), censored=True)
            logs = likelihood.logs(problem, replace(goal, log=True))
        if not np.all(logs.met):
            warn("some log-likelihoods missed their tolerance")
        return [np.asarray(logs.value)]


def _split(given: dict[str, Any], dist: Any) -> tuple[Any, Any, tuple[Any, ...]]:
    """The first arguments of `families.joint`."""
    lower, upper, *law = map(given.get, ARGUMENTS)
    return lower, upper, (dist, *law)


def _stand_in(name: str, shape: Shape) -> Floats:
    """Sound values for a tensor. They differ, so that labels in another order are refused."""
    if name in ("Sigma", "Gamma"):
        return np.ones(shape) if len(shape) < 2 else np.zeros(shape) + np.eye(shape[-2], shape[-1])
    values = np.linspace(1, 2, math.prod(shape)).reshape(shape)
    return np.asarray(values * {"lower": -_REMOTE, "upper": _REMOTE}.get(name, 1))


def _in_order(given: dict[str, Any], dist: Any) -> dict[str, Any]:
    """The arguments of a family, with labelled ones in the order of their matrices."""
    own = {name: given[name] for name in (*_ABSENT, *families.used(dist))}
    skew = families.lambda_name(dist, own.get("lambda_"))
    for matrix, *names in ("Sigma", "lower", "upper", "mu", "lambda_"), ("Gamma", "tau", "lambda_"):
        if matrix in own:
            listed = " ".join(names).replace("lambda_", skew)
            found = aligned(matrix, own[matrix], listed, *map(own.get, names))
            own.update(pair for pair in zip([matrix, *names], found, strict=True) if pair[0] in own)
    return own
