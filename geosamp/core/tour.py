"""The order of a short tour through the units (Dickson and Tillé 2016)."""

from itertools import chain

import numpy as np
import scipy

from geosamp.core.arrays import Floats, Indices, as_columns, dot
from geosamp.core.curves import addresses, sort_addresses
from geosamp.core.neighbours import distinct_places
from geosamp.errors import DesignError

TSP_LIMIT = 20_000
# A smaller saving, as a share of the frame's extent, is rounding error.
_LEAST_GAIN = 1e-12


def tsp_order(coordinates: Floats) -> Indices:
    """Order the units along a closed tour that no 2-opt move can shorten, opened at its longest edge.

    The tour starts as the Hilbert curve, so it involves no randomness. Units at one place stay together.
    """
    if len(coordinates) > TSP_LIMIT:
        raise DesignError(
            f"The order 'tsp' handles at most {TSP_LIMIT:,} units, and there are {len(coordinates):,}. "
            "Use the order 'compact' or 'hilbert'."
        )
    if len(coordinates) == 0:
        return np.empty(0, np.int64)
    places, place, _ = distinct_places(as_columns(coordinates).T)
    columns, tree = np.ascontiguousarray(places.T), scipy.spatial.cKDTree(places)
    tour = sort_addresses(addresses(list(columns[:8]), curve="hilbert"))
    while len(moves := _improving_moves(columns, tree, tour)):
        _make_moves(tour, moves)
    longest = int(np.argmax(_distance(columns, tour, np.roll(tour, -1))))
    return np.argsort(_ranks(np.roll(tour, -longest - 1))[place], kind="stable")


def _improving_moves(columns: Floats, tree: "scipy.spatial.cKDTree", tour: Indices) -> Indices:
    """List rows (a, b, c, d), best first, where the edges a-c and b-d are shorter than a-b and c-d.

    One of the new edges must be shorter than the old edge beside it, so c is sought only within that
    distance of a, for b on either side of a.
    """
    moves, gains = [], []
    for direction in (1, -1):
        beside = np.roll(tour, -direction)[_ranks(tour)]
        length = _distance(columns, np.arange(len(tour)), beside)
        found = tree.query_ball_point(tree.data, length * (1 - 1e-9), return_sorted=True)
        a = np.repeat(np.arange(len(tour)), np.fromiter(map(len, found), np.int64))
        c = np.fromiter(chain.from_iterable(found), np.int64)
        gain = length[a] + length[c] - _distance(columns, a, c) - _distance(columns, beside[a], beside[c])
        useful = (gain > _LEAST_GAIN) & (a != c)
        moves.append(np.column_stack([a, beside[a], c, beside[c]])[useful])
        gains.append(gain[useful])
    return np.concatenate(moves)[np.argsort(-np.concatenate(gains), kind="stable")[: 4 * len(tour)]]


def _make_moves(tour: Indices, moves: Indices) -> None:
    """Make each move whose two edges are still in the tour and still point the same way."""
    rank, count = _ranks(tour), len(tour)
    for a, b, c, d in moves.tolist():
        step = (rank[b] - rank[a]) % count
        if step not in (1, count - 1) or step != (rank[d] - rank[c]) % count:
            continue
        low, high = sorted((rank[b], rank[d]) if step == 1 else (rank[a], rank[c]))
        tour[low:high] = tour[low:high][::-1]
        rank[tour[low:high]] = np.arange(low, high)


def _distance(columns: Floats, one: Indices, other: Indices) -> Floats:
    difference = columns[:, one] - columns[:, other]
    return np.sqrt(dot(difference, difference))


def _ranks(tour: Indices) -> Indices:
    rank = np.empty_like(tour)
    rank[tour] = np.arange(len(tour))
    return rank
