"""The arguments of `Distribution` and of its methods."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.stack import SINGULAR
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.sampling.source import Source, TwisterHandle
from mnormtpy._input import boxes, checks, families, labels, samples
from mnormtpy._input.labels import Labelled, Labels, aligned

Shape = tuple[int, ...]


def arguments(lower: Any, upper: Any, family: tuple[Any, ...]) -> tuple[dict[str, Any], Labels]:
    """Plain copies of the arguments that a family uses, and the labels of its coordinates.

    `family` is as in `families.joint`.
    """
    dist, mu, Sigma, lambda_, tau, Gamma, nu = family
    Sigma, mu, lower, upper, lambda_ = given = aligned(
        "Sigma", Sigma, "mu lower upper lambda_", mu, lower, upper, lambda_
    )
    law = families.parameters(dist, mu, Sigma, lambda_, tau, Gamma, nu, singular=True)
    box = boxes.box(lower, upper, mu, Sigma, law.df, families.NAMES, stack=False)
    own: dict[str, Any] = {"mu": box.mean, "Sigma": box.scale}
    if dist in ("SUN", "SUT"):
        own |= {"lambda_": law.lambda_, "tau": law.tau, "Gamma": law.Gamma}
    elif dist not in families.SYMMETRIC:
        own |= {"lambda_": law.lambda_[:, 0]} | ({"tau": law.tau.item()} if dist[0] == "E" else {})
    if dist in families.HEAVY_TAILED:
        own["nu"] = law.df
    for name, limit, absent in ("lower", box.lower, -math.inf), ("upper", box.upper, math.inf):
        if (limit != absent).any():
            own[name] = limit
    copies = {name: x.copy() if type(x) is np.ndarray else x for name, x in own.items()}
    return {"dist": str(dist)} | copies, _labels(given, box.d)


def _labels(given: tuple[Any, ...], p: int) -> Labels:
    """Those of Sigma, or else of the first vector that has any."""
    for value in given:
        table = labels.read(value, "Sigma")
        axes = range(len(table.axes)) if table else range(0)
        for axis in reversed(axes) if value is given[0] else axes:
            if table and len(found := table.labels(axis)) == p:
                return found
    return ()


def joint(own: dict[str, Any]) -> Problem:
    """The checked problem of such `arguments`."""
    family = tuple(map(own.get, ("dist", "mu", "Sigma", "lambda_", "tau", "Gamma", "nu")))
    problem = families.joint(own.get("lower"), own.get("upper"), family, False, singular=True)
    return boxes.checked(problem, families.NAMES, SINGULAR)


def in_order(order: Labels, **given: Any) -> tuple[Any, ...]:
    """Some arguments that go by coordinates with these labels."""
    like = Labelled(np.zeros(len(order)), [order]) if order else None
    return aligned("Sigma", like, " ".join(given), *given.values())[1:]


def points(x: Any, dim: int, order: Labels) -> tuple[Floats, Shape]:
    """n × dim points, and the shape that SciPy gives to their results."""
    array = _vectors(checks.real_array(in_order(order, x=x)[0], "x"), "x", dim)
    return array.reshape(-1, dim), shape_of(array.shape[:-1], dim)


def limits(
    lower: Any, upper: Any, dim: int, order: Labels, allowed: int
) -> tuple[Floats, Floats, Shape]:
    """The same for rows of limits, with no fault but those `allowed`."""
    lower, upper = in_order(order, lower=lower, upper=upper)
    low = _vectors(boxes.limit(lower, "lower", -math.inf), "lower", dim)
    high = _vectors(boxes.limit(upper, "upper", math.inf), "upper", dim)
    try:
        low, high = np.broadcast_arrays(low, high)
    except ValueError:
        raise ValueError(
            f"lower holds {low.shape[:-1]} boxes and upper {high.shape[:-1]}, but they must match"
        ) from None
    if not (low < high).all():
        rows = Problem(low.flatten(), high.flatten(), np.zeros(dim), np.eye(dim))
        boxes.checked(rows, families.NAMES, allowed)
    return low.reshape(-1, dim), high.reshape(-1, dim), shape_of(low.shape[:-1], dim)


def _vectors(array: Floats, name: str, dim: int) -> Floats:
    """With the coordinates along the last axis. A number is repeated."""
    if dim == 1:
        return array[..., None]
    if array.shape in ((), (dim, 1)):
        return checks.vector(array, name, dim)
    if array.shape[-1] != dim:
        raise ValueError(f"{name} has shape {array.shape}, but its last axis needs length {dim}")
    return array


def shape_of(shape: Shape, dim: int) -> Shape:
    """SciPy's multivariate laws drop the axes of length 1, and its univariate ones keep them."""
    return shape if dim == 1 else tuple(size for size in shape if size != 1)


def chances(value: Any, name: str) -> Any:
    """A float or an array, from 0 to 1 or NaN."""
    if type(value) is float and 0 <= value <= 1:
        return value
    array = checks.real_array(value, name)
    samples.require(array, name, samples.Need("from 0 to 1", lambda x: ~((x < 0) | (x > 1))))
    return array if array.ndim else array.item()


def coordinates(index: Any, order: Labels) -> Any:
    """An index with a mask aligned, and with positions in place of labels that are strings."""
    if str(getattr(index, "dtype", "")).startswith("bool"):
        return in_order(order, index=index)[0]
    items = np.ravel(np.asarray(index, object)).tolist()
    if not any(isinstance(item, str) for item in items):
        return index
    for item in items:
        if not (isinstance(item, Hashable) and item in order):
            known = (
                f"one of the labels {list(order)}" if order else "a position: there are no labels"
            )
            raise ValueError(f"index holds {item!r}, but must hold {known}")
    return [order.index(item) for item in items]


def sizes(size: Any, d: int) -> Shape:
    """The axes of a sample, whose draws take d numbers each."""
    lengths = () if size is None else checks.real_array(size, "size").ravel().tolist()
    shape = tuple(checks.count(length, "size") for length in lengths)
    samples.sample_size(math.prod(shape), d, name="size")
    return shape


def source(random_state: Any) -> Source:
    """A seed is that of NumPy's default generator."""
    if random_state is None or isinstance(random_state, TwisterHandle):
        return samples.source(random_state)
    try:
        return samples.source(np.random.default_rng(random_state))
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"random_state is {random_state!r}, but must be None, a seed that is a whole number "
            "from 0, a numpy.random.Generator or an RStream"
        ) from None
