"""Labels: arguments that have the matrix's labels in another order are aligned to it, or refused.

pandas, xarray, polars and Arrow objects are known by their attributes, so none is imported.
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_NUMBERS = frozenset({float, int, np.float64})
_FLAT = _NUMBERS | {np.ndarray, type(None)}
_LISTS = frozenset({list, tuple})

STACKED_LAMBDA = "lambda_[i]"  # what `aligned` calls a lambda_ that has a leading axis

Labels = tuple[Any, ...]  # empty if they are missing, repeated or mere positions


@dataclass
class Labelled:
    """Any library's array, and for each axis its labels or None."""

    values: Any
    axes: list[Any]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self.values, dtype)

    def names(self, axis: int) -> tuple[Any, ...]:
        """What stands along an axis, if anything."""
        given = self.axes[axis]
        return () if given is None else tuple(given.tolist() if hasattr(given, "tolist") else given)

    def labels(self, axis: int) -> Labels:
        """The labels of an axis, if they mean anything."""
        distinct = set(found := self.names(axis))
        return found if 1 < len(found) == len(distinct) != _count_positions(distinct) else ()

    def ordered(self, axis: int, order: Labels) -> "Labelled":
        """With that axis in the given order, if it has those labels. Itself if nothing moves."""
        labels = self.labels(axis)
        if not _is_shuffled(labels, order):
            return self
        places, axes = {label: i for i, label in enumerate(labels)}, self.axes.copy()
        axes[axis] = order
        return Labelled(np.asarray(self).take([places[label] for label in order], axis), axes)


def aligned(matrix_name: str, matrix: Any, names: str, *vectors: Any) -> tuple[Any, ...]:
    """The matrix, and the arguments that go by its coordinates, which `names` lists.

    The matrix may be a stack, or a vector. An argument's coordinates are along its last axis that
    is longer than 1, but those of each lambda_ along its first, unless the matrix is Gamma.
    """
    arguments, loaded = (matrix,) + vectors, sys.modules  # noqa: RUF005 (unpacking is slower)
    # Every library of labelled arrays imports one of these.
    if not ("pandas" in loaded or "polars" in loaded or "pyarrow" in loaded):
        return arguments
    for value in arguments:
        if type(value) not in _FLAT and not _is_bare(value):
            return _aligned(matrix_name, names, arguments)
    return arguments


def _aligned(matrix_name: str, names: str, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    given = dict(zip([matrix_name, *names.split()], arguments, strict=True))
    tables = {name: table for name, x in given.items() if (table := read(x, name))}
    along = {name: _axis(name, np.shape(x.values), matrix_name) for name, x in tables.items()}
    order, before = _order(tables.get(matrix_name)), tables.copy()
    for name, table in before.items():
        is_matrix = name == matrix_name
        for axis in range(len(table.axes))[-2:] if is_matrix else [along[name]]:
            tables[name] = tables[name].ordered(axis, order)
        if order and not is_matrix:
            _refuse_transposed(name, table, along[name], order, matrix_name)
    moved = [name for name in tables if tables[name] is not before[name]]
    for name, value in list(given.items())[1:] if moved else ():
        is_matched = name in tables and tables[name].labels(along[name]) == order
        if not is_matched and _depends_on_order(value, name, matrix_name):
            _refuse_unlabelled(name, matrix_name, moved[0])
    _refuse_disagreement(given, tables, along, order)
    _refuse_shuffled_rows(tables, along, matrix_name)
    changed = {name: x for name, x in tables.items() if name in moved or is_list(given[name])}
    return tuple((given | changed).values())


def paired(names: str, *vectors: Any) -> tuple[Any, ...]:
    """Vectors, or tables' rows, that are paired entry by entry, in the order of the first."""
    if _FLAT.issuperset(map(type, vectors)):
        return vectors
    first, others = names.split(maxsplit=1)
    table = read(vectors[0], first)
    if table is None:
        return aligned(first, vectors[0], others, *vectors[1:])
    rows = Labelled(np.zeros(np.shape(table.values)[0]), table.axes[:1])
    return vectors[0], *aligned(first, rows, others, *vectors[1:])[1:]


def entrywise(**given: Any) -> tuple[Any, ...]:
    """Arrays that are paired entry by entry, in the order of the first table or labelled vector.

    A vector with the labels of a table's columns is repeated for each row.
    """
    if _FLAT.issuperset(map(type, given.values())):
        return tuple(given.values())
    tables = {name: table for name, x in given.items() if (table := read(x, name))}
    first = max(tables, key=lambda name: len(tables[name].axes), default=next(iter(given)))
    others = {name: x for name, x in given.items() if name != first}
    if first not in tables or len(tables[first].axes) == 1:
        found = paired(" ".join([first, *others]), given[first], *others.values())
        return tuple((given | dict(zip([first, *others], found, strict=True))).values())
    fitted = {name: _fitted(name, table, first, tables[first]) for name, table in tables.items()}
    if moved := [name for name, (_, has_moved) in fitted.items() if has_moved]:
        for name in others.keys() - tables.keys():
            if np.unique(np.asarray(others[name], float)).size > 1:
                _refuse_unlabelled(name, first, moved[0])
    return tuple((given | {name: x for name, (x, _) in fitted.items()}).values())


def _fitted(name: str, own: Labelled, table_name: str, table: Labelled) -> tuple[Any, bool]:
    """An argument in the order of a table, and whether that differs from its own."""
    rows, columns = table.labels(0), table.labels(1)
    if not (columns and set(own.labels(0)) == set(columns) != set(rows)):
        ordered = own
        for axis in range(len(own.axes)):
            ordered = ordered.ordered(axis, table.labels(axis))
        return ordered, ordered is not own
    if np.shape(own.values)[1:] not in ((), (1,)):
        raise ValueError(f"{name} has the columns of {table_name} as its rows; transpose it")
    ordered = own.ordered(0, columns)
    return np.broadcast_to(np.ravel(ordered), np.shape(table.values)), ordered is not own


def _refuse_unlabelled(name: str, matrix_name: str, moved: str) -> None:
    raise ValueError(
        f"{name} lacks the labels of {matrix_name}, which {moved} has in another order, "
        f"so its own order is ambiguous; label {name}, or give all in one order"
    )


def require_same_rows(name: str, value: Any, *stacks: Any) -> None:
    """Refuse a value for each row if it has the row labels of some stack in another order."""
    own = table.labels(0) if (table := read(value, name)) else ()
    for stack in stacks if own else ():
        if (table := read(stack, name)) and _is_shuffled(table.labels(0), own):
            raise ValueError(
                f"{name} has the row labels of another argument in another order, but rows are "
                "paired by position; give them in one order"
            )


def read(value: Any, name: str) -> Labelled | None:
    """A labelled object, or a list of such with the same labels, put in the first one's order."""
    if type(value) is Labelled:
        return value
    if is_list(value):
        return None if _is_bare(value) else _stacked(value, name)
    if isinstance(value, np.ndarray) or not (
        hasattr(value, "__array__") and hasattr(value, "shape")
    ):
        return None
    kind = type(value)  # a pandas object also has its labels as attributes
    if hasattr(kind, "dims") and hasattr(kind, "indexes"):  # xarray
        return Labelled(value, [value.indexes.get(x) for x in value.dims]) if value.dims else None
    if hasattr(value, "axes"):  # pandas, and Dask, which is lazy
        value = value.compute() if hasattr(kind, "compute") else value
        return Labelled(value, list(value.axes))
    for attribute in ("column_names", "columns"):  # Arrow, polars
        if hasattr(value, attribute):
            return Labelled(value, [None, getattr(value, attribute)])
    return None


def part(value: Any, name: str, positions: list[int]) -> Labelled | None:
    """Some of the labels of a matrix or a vector, to align another argument to."""
    labels = _order(read(value, name))
    chosen = [labels[at] for at in positions if at < len(labels)]
    return Labelled(np.zeros(len(chosen)), [chosen]) if labels else None


def is_list(value: Any) -> bool:
    """Whether a value is a sequence that could hold arrays."""
    return isinstance(value, Sequence) and not isinstance(value, str | bytes | range | memoryview)


def _is_bare(value: Any) -> bool:
    """Whether a value is plainly without labels. A list that begins with a number is a vector."""
    if type(value) not in _LISTS:
        return type(value) in _FLAT
    if not value or type(value[0]) in _NUMBERS:
        return True
    return _FLAT.issuperset(map(type, value)) or all(map(_is_bare, value))


def _count_positions(labels: set[Any]) -> int:
    return len(labels.intersection(range(len(labels))))


def _is_shuffled(labels: Labels, order: Labels) -> bool:
    return len(labels) == len(order) and labels != order and set(labels) == set(order)


def _order(matrix: Labelled | None) -> Labels:
    """The labels of the columns, or else those of the rows."""
    if matrix is None:
        return ()
    return matrix.labels(-1) or (matrix.labels(-2) if len(matrix.axes) > 1 else ())


def _axis(name: str, shape: tuple[int, ...], matrix_name: str) -> int:
    """Where an argument has the coordinates of the matrix."""
    if name == STACKED_LAMBDA and matrix_name != "Gamma":
        return 1
    long = [axis for axis, size in enumerate(shape) if size > 1] or [0]
    return long[0 if name == "lambda_" and matrix_name != "Gamma" else -1]


def _depends_on_order(value: Any, name: str, matrix_name: str) -> bool:
    entries = np.asarray(value, object)
    if entries.size < 2:
        return False
    entries = np.moveaxis(entries, _axis(name, entries.shape, matrix_name), -1)
    try:
        return bool((entries != entries[..., :1]).any())
    except (TypeError, ValueError):  # pandas' NA, or ragged rows
        return True


def _stacked(items: Sequence[Any], name: str) -> Labelled | None:
    """Items with different labels, or with none, are left as they are, unless two disagree."""
    tables = [table for item in items if (table := read(item, name))]
    sets = {tuple(frozenset(x.labels(axis)) for axis in range(len(x.axes))) for x in tables}
    if len(sets) != 1 or len(tables) < len(items):
        _refuse_two_orders([(name, labels) for labels in _scattered(items, name)])
        return None
    orders = [tables[0].labels(axis) for axis in range(len(tables[0].axes))]
    for axis, order in enumerate(orders):
        tables = [table.ordered(axis, order) for table in tables]
    arrays = [np.asarray(table) for table in tables]
    if len({array.shape for array in arrays}) > 1:
        raise ValueError(f"{name} is ragged, but its rows must have equal lengths")
    return Labelled(np.array(arrays), [[getattr(item, "name", None) for item in items], *orders])


def _scattered(value: Any, name: str) -> Iterator[Labels]:
    """All the labels in a list that could not be stacked."""
    for item in value if is_list(value) and not _is_bare(value) else ():
        table = read(item, name)
        yield from map(table.labels, range(len(table.axes))) if table else _scattered(item, name)


def _first_conflict(found: list[tuple[str, Labels]]) -> tuple[str, str] | None:
    """The names of two arguments that have the same labels in different orders."""
    seen: dict[frozenset[Any], tuple[str, Labels]] = {}
    for name, labels in found:
        other, order = seen.setdefault(frozenset(labels), (name, labels))
        if labels != order:
            return name, other
    return None


def _refuse_two_orders(found: list[tuple[str, Labels]], why: str = "") -> None:
    if conflict := _first_conflict(found):
        name, other = conflict
        raise ValueError(
            f"{name} has the labels of {'another item' if other == name else other} in another "
            f"order, and {why or 'some items lack them'}, so the order is ambiguous; "
            "label all alike, or use one order"
        )


def _refuse_disagreement(
    given: dict[str, Any], tables: dict[str, Labelled], along: dict[str, int], order: Labels
) -> None:
    """Where the matrix lacks some labels, nothing says which of their two orders it has."""
    matrix_name = next(iter(given))
    found = [(matrix_name, order), *((name, x.labels(along[name])) for name, x in tables.items())]
    _refuse_two_orders(found, f"{matrix_name} lacks them")
    rest = [
        (name, x) for name in given if name not in tables for x in _scattered(given[name], name)
    ]
    _refuse_two_orders(found + rest)


def _refuse_shuffled_rows(
    tables: dict[str, Labelled], along: dict[str, int], matrix_name: str
) -> None:
    """Rows are points or problems, which are paired by position."""
    stacks = {
        name: table
        for name, table in tables.items()
        if along[name] > (name == matrix_name) and name != "lambda_"
    }
    found = [(name, table.labels(0)) for name, table in stacks.items() if len(stacks) > 1]
    if conflict := _first_conflict(found):
        raise ValueError(
            f"{conflict[0]} has the row labels of {conflict[1]} in another order, but rows are "
            "paired by position; give them in one order"
        )


def _refuse_transposed(
    name: str, table: Labelled, axis: int, order: Labels, matrix_name: str
) -> None:
    """Any other shape than a square shows that by itself."""
    if np.shape(table.values) == (len(order),) * 2:
        own, other = (set(table.labels(at)) == set(order) for at in (axis, 1 - axis))
        if other and not own:
            raise ValueError(
                f"{name} has the labels of {matrix_name} on its {('columns', 'rows')[axis]}, but "
                f"needs them on its {('rows', 'columns')[axis]}; transpose it"
            )
