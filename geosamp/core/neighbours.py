"""Nearest neighbours with every tie included, so that no result hangs on a k-d tree's inner order."""

import numpy as np
import scipy

from geosamp.core.arrays import Floats, Indices, chunks

# Distances this close, relatively, are equal: a grid's coordinates carry rounding errors.
_TIE = 1e-7
# Trying every pair is then as quick as a k-d tree, and spares a command the import of scipy.
_FEW_PLACES = 100
_PAIRS_AT_ONCE = 1 << 16


def workers(queries: int) -> int:
    """Use every core for a search that is large enough to repay starting the threads."""
    return -1 if queries > 20_000 else 1


def distinct_places(coordinates: Floats) -> tuple[Floats, Indices, Indices]:
    """Give the distinct rows in sorted order, the place of each row, and how many rows each place has."""
    order = np.lexsort(coordinates.T[::-1])
    rows = coordinates[order]
    is_new = np.append(True, (rows[1:] != rows[:-1]).any(axis=1))
    place = np.empty(len(rows), np.int64)
    place[order] = np.cumsum(is_new) - 1
    return rows[is_new], place, np.bincount(place)


def neighbourhoods(
    tree: "scipy.spatial.cKDTree", counts: Indices, queries: Floats, size: int
) -> tuple[Indices, Indices]:
    """Pair each query with its nearest places, out to the distance at which they hold `size` points.

    `counts` is the number of points at each place in the tree. Gives (query, place) pairs.
    """
    found_queries, found_places = [], []
    pending, width = np.arange(len(queries)), size + 1
    while len(pending):
        width = min(width, tree.n)
        distance, place = tree.query(queries[pending], k=width, workers=workers(len(pending)))
        distance, place = distance.reshape(-1, width), place.reshape(-1, width)
        if size == 1:
            radius = distance[:, :1]
        else:
            last = np.minimum((counts[place].cumsum(axis=1) < size).sum(axis=1), width - 1)
            radius = np.take_along_axis(distance, last[:, None], axis=1)
        inside = distance <= radius * (1 + _TIE)
        unfinished = inside[:, -1] & (width < tree.n)
        inside[unfinished] = False
        row, column = np.nonzero(inside)
        found_queries.append(pending[row])
        found_places.append(place[row, column])
        pending, width = pending[unfinished], 2 * width + 1
    return np.concatenate(found_queries), np.concatenate(found_places)


def nearest_places(places: Floats, queries: Floats) -> tuple[Indices, Indices]:
    """Pair each query with its nearest place, or with all that are equally near."""
    if len(places) > _FEW_PLACES:
        return neighbourhoods(scipy.spatial.cKDTree(places), np.ones(len(places), np.int64), queries, 1)
    found_queries, found_places = [], []
    for part in chunks(len(queries), _PAIRS_AT_ONCE // len(places)):
        squares = np.zeros((len(places), len(queries[part])))
        for of_places, of_queries in zip(places.T, queries[part].T, strict=True):
            squares += (of_places[:, None] - of_queries) ** 2
        place, row = np.nonzero(squares <= squares.min(axis=0) * (1 + _TIE) ** 2)
        found_queries.append(part.start + row)
        found_places.append(place)
    return np.concatenate(found_queries), np.concatenate(found_places)
