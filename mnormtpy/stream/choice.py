"""R's `sample`."""

from typing import Any

from numpy.typing import ArrayLike

from mnormtpy._engine.sampling.choice import indices
from mnormtpy._input import checks, samples
from mnormtpy._input.samples import Rng


def sample(
    x: Any,
    size: int | None = None,
    replace: bool = False,
    prob: ArrayLike | None = None,
    *,
    rng: Rng = None,
) -> Any:
    """Draw from the items of a vector, as R's `sample` does.

    Parameters
    ----------
    x : array_like or int
        The items. As in R, one number n of at least 1 stands for 1, ..., n: so subtract 1 from the
        result before you index with it. A list of pairs gives pairs, and a matrix gives cells.
    size : int, optional
        The number of draws. By default that of the items, which gives a permutation.
    replace : bool
        Whether an item may be drawn again.
    prob : array_like, optional
        A weight for each item. Its labels are matched with those of `x`, or else with the items.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (size,)
        Or a pandas Series or a masked array, if `x` is one.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.sample(5, rng=mn.RStream(1))
    array([1, 4, 3, 5, 2])
    """
    (items, n), replace = samples.population(x), checks.flag(replace, "replace")
    count = samples.sample_size(
        n if size is None else checks.number(size, "size") // 1, name="size"
    )
    if count > (n if not replace or n == 0 else count):
        raise ValueError(f"size is {count}, but x has {n} items; lower it, or pass replace=True")
    prob = None if prob is None else samples.by_item(prob, x, items, n)
    weights = None if prob is None else samples.chances(prob, n, 1 if replace else max(count, 1))
    chosen = indices(n, count, replace, weights, samples.source(rng))
    return chosen + 1 if items is None else items.take(chosen)
