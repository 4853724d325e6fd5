"""Reading, assigning and deleting elements. Indices count from 1, and a single index runs down the columns."""

import numpy as np

from gridloop.grid.readers.matpower.values import MAX_ELEMENTS, Budget, Matrix, Refusal, dimensions

Index = list[Matrix | None]  # None stands for a lone colon


def extents(array: Matrix, count: int) -> tuple[int, ...]:
    """What `end` means in each of `count` indices."""
    if count not in (1, 2):
        raise Refusal(f"a matrix takes one or two indices, not {count}; correct them")
    return array.shape if count == 2 else (array.size,)


def find(mask: Matrix) -> Matrix:
    """MATLAB's `find`: the indices of the true elements, as a row if `mask` is a row, and else as a column."""
    found = np.flatnonzero(mask.ravel("F")) + 1.0
    if mask.shape in ((0, 0), (1, 1)):
        return found.reshape(found.size, found.size)
    return found[np.newaxis] if mask.shape[0] == 1 else found[:, np.newaxis]


def read(array: Matrix, index: Index, budget: Budget) -> Matrix:
    places = _within(array, index, budget)
    if len(places) == 2:
        budget.reserve(places[0].size, places[1].size)
        return array[np.ix_(*places)]
    found: Matrix = array.T.flat[places[0]]
    if (only := index[0]) is None:
        return found[:, np.newaxis]
    shape = find(only).shape if only.dtype == bool else only.shape
    if array.size != 1 and 1 in array.shape and 1 in shape:  # a vector keeps its direction
        shape = (1, found.size) if array.shape[0] == 1 else (found.size, 1)
    return found.reshape(shape, order="F")


def assign(array: Matrix, index: Index, value: Matrix, budget: Budget) -> Matrix:
    """Assign to some elements, and return the matrix. It is changed in place, unless it has to grow."""
    sizes = extents(array, len(index))
    if array.shape == (0, 0) and len(index) == 2:  # here a colon takes its length from the value
        sizes = value.shape if index[0] is index[1] or 1 not in value.shape else _spread(index, value)
    places = [_positions(one, size, budget) for one, size in zip(index, sizes, strict=True)]
    counts = [one.size for one in places]
    lengths = [n for n in (value.shape if len(index) == 2 else [value.size]) if n != 1]
    if value.size != 1 and lengths != [n for n in counts if n != 1]:
        room = "-by-".join(map(str, counts))
        raise Refusal(f"a {dimensions(value)} matrix does not fit into {room} elements; make the sizes agree")
    if array.dtype == bool and not ((value == 0) | (value == 1)).all():
        raise Refusal("a matrix of truth values cannot hold this number; convert it with double first")
    shape = _grown(array, [int(one.max(initial=-1)) + 1 for one in places])
    if shape != array.shape:
        budget.reserve(*shape)
        old, array = array, np.zeros(shape, array.dtype)
        if old.size:
            array[: old.shape[0], : old.shape[1]] = old
    if len(index) == 2:
        budget.reserve(*counts)
        array[np.ix_(*places)] = value if value.size == 1 else value.reshape(counts)
    elif counts[0]:
        array.T.flat[places[0]] = value.ravel("F")
    return array


def delete(array: Matrix, index: Index, budget: Budget) -> Matrix:
    places = _within(array, index, budget)
    budget.spend(array.size)
    if len(index) == 2 and (index[0] is None or index[1] is None):
        axis = 0 if index[1] is None else 1
        return np.delete(array, places[axis], axis)
    if not all(one.size for one in places):
        return array
    if len(index) == 1 and index[0] is not None and 1 in array.shape:
        return np.delete(array, places[0], 1 if array.shape[0] == 1 else 0)
    raise Refusal("only whole rows or columns can be deleted; make one of the two indices a colon")


def _spread(index: Index, vector: Matrix) -> tuple[int, ...]:
    """The lengths that colons stand for when a vector is assigned into an empty matrix.

    The vector lies along the colon, unless the other index has several places for it.
    """
    several = any(one is not None and (one.sum() if one.dtype == bool else one.size) > 1 for one in index)
    return vector.shape if several else (vector.size, vector.size)


def _grown(array: Matrix, needed: list[int]) -> tuple[int, ...]:
    """The shape that a matrix must grow to, so that each index reaches as far as `needed`."""
    rows, columns = array.shape
    if len(needed) == 2:
        return max(rows, needed[0]), max(columns, needed[1])
    if needed[0] <= array.size:
        return array.shape
    if rows > 1 and columns != 1:
        raise Refusal(f"one index cannot make a {dimensions(array)} matrix grow; give a row and a column")
    return (needed[0], 1) if rows > 1 else (1, needed[0])


def _positions(index: Matrix | None, extent: int, budget: Budget) -> Matrix:
    budget.spend(extent if index is None else index.size)
    if index is None:
        return np.arange(extent)
    flat = index.ravel("F")
    if flat.dtype == bool:
        return np.flatnonzero(flat)
    if (wrong := flat[~((flat >= 1) & (flat <= MAX_ELEMENTS) & (flat == np.floor(flat)))]).size:
        raise Refusal(f"{wrong[0]:.15g} cannot be an index; use a whole number from 1 to {MAX_ELEMENTS:,}")
    return (flat - 1).astype(int)


def _within(array: Matrix, index: Index, budget: Budget) -> list[Matrix]:
    """The positions that each index picks, counted from 0. All must lie within the matrix."""
    places = []
    for one, extent in zip(index, extents(array, len(index)), strict=True):
        places.append(_positions(one, extent, budget))
        if (last := places[-1].max(initial=-1) + 1) > extent:
            raise Refusal(f"index {last} is outside a {dimensions(array)} matrix; correct it")
    return places
