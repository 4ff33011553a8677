"""pandas labels: arguments that have the matrix's labels in another order are aligned to it."""

import sys
from typing import Any

import numpy as np

_PLAIN = frozenset({np.ndarray, list, tuple, float, int, type(None)})


def aligned(matrix_name: str, matrix: Any, names: str, *vectors: Any) -> tuple[Any, ...]:
    """The matrix, and the arguments that go by its coordinates, which `names` lists."""
    arguments = (matrix, *vectors)
    if "pandas" not in sys.modules or _PLAIN.issuperset(map(type, arguments)):
        return arguments
    given = dict(zip(names.split(), vectors, strict=True))
    order, axes = _columns(matrix), {name: _coordinates(x) for name, x in given.items()}
    if order is None:
        _refuse_disagreement(matrix_name, matrix, given, axes)
        return matrix, *vectors
    moved = [matrix_name] if _is_shuffled(matrix.index, order) else []
    matched = set()
    for name, value in given.items():
        for axis, labels in axes[name].items():
            if _is_shuffled(labels, order):
                given[name] = value.take(labels.get_indexer(order), axis=axis)
                moved.append(name)
            if name in moved or labels.equals(order):
                matched.add(name)
                break
    for name, value in given.items() if moved else ():
        if name not in matched and _depends_on_order(value):
            raise ValueError(
                f"{name} lacks the labels of {matrix_name}, which {moved[0]} has in another order, "
                f"so its own order is ambiguous; label {name}, or give all in one order"
            )
    return matrix.loc[order] if matrix_name in moved else matrix, *given.values()


def _is_meaningful(labels: Any) -> bool:
    return labels.is_unique and len(labels) > 1 and set(labels) != set(range(len(labels)))


def _columns(matrix: Any) -> Any:
    labels = matrix.columns if hasattr(matrix, "iloc") and matrix.ndim == 2 else None
    return labels if labels is not None and _is_meaningful(labels) else None


def _coordinates(value: Any) -> dict[int, Any]:
    """By axis, the labels that could name coordinates, the likelier first."""
    axes = list(enumerate(value.axes))[::-1] if hasattr(value, "iloc") else []
    # The rows of a table are points, unless it is a column, or a skewness with other columns.
    return {axis: labels for axis, labels in axes if _is_meaningful(labels)}


def _is_shuffled(labels: Any, order: Any) -> bool:
    is_same_set = len(labels) == len(order) and labels.is_unique and set(labels) == set(order)
    return is_same_set and not labels.equals(order)


def _depends_on_order(value: Any) -> bool:
    entries = np.asarray(value, object)
    if entries.ndim == 0 or entries.size < 2:
        return False
    rows = entries.reshape(-1, entries.shape[-1] if entries.shape[-1] > 1 else entries.size)
    return bool((rows != rows[:, :1]).any())


def _refuse_disagreement(
    matrix_name: str, matrix: Any, given: dict[str, Any], axes: dict[str, dict[int, Any]]
) -> None:
    """Without labels on the matrix, nothing says which of two orders it has."""
    first = [(name, next(iter(axes[name].values()))) for name in given if axes[name]]
    for i, (name, labels) in enumerate(first):
        for other, order in first[:i]:
            if _is_shuffled(labels, order) and np.shape(matrix)[-1:] in ((), (len(order),)):
                raise ValueError(
                    f"{name} has the labels of {other} in another order, and {matrix_name} has "
                    f"none, so its order is ambiguous; label {matrix_name}, or use one order"
                )
