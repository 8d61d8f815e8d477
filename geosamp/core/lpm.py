"""The local pivotal method (Grafström, Lundström and Schelin 2012), in rounds of disjoint duels.

A duel keeps each unit's expected probability, whichever two units meet. So any number of duels with no
unit in common can be fought at once, and the inclusion probabilities stay exact.
"""

import numpy as np
import scipy

from geosamp.core.arrays import Floats, Indices, as_columns
from geosamp.core.curves import addresses, sort_addresses
from geosamp.core.neighbours import workers

# One search lists this many neighbours of each unit, and serves several rounds.
_LISTED = 6
# The random nudge that breaks ties, as a share of the frame's extent.
_NUDGE = 2.0**-28
_ROUNDING = 1e-12
# One unit in this many is due to be called in a round.
_DUE = 4


def local_pivotal(
    coordinates: Floats, inclusion: Floats, rng: np.random.Generator, *, variant: int = 1
) -> Indices:
    """Draw round(sum(inclusion)) units, as ascending indices.

    Variant 1 duels mutual nearest neighbours, and variant 2 a random unit and its nearest.
    """
    inclusion = np.asarray(inclusion, dtype=float)
    n = round(float(inclusion.sum()))
    selected = inclusion >= 1
    units = np.flatnonzero((inclusion > 0) & ~selected)
    columns = as_columns(np.asarray(coordinates)[units])
    if len(columns) == 1:
        # Nudges along a single axis are too coarse to part thousands of units at one place.
        columns = np.vstack([columns, np.zeros_like(columns)])
    # Neighbours in space become neighbours in memory, which makes the searches several times faster.
    order = sort_addresses(addresses(list(columns[:3])))
    units, points = units[order], np.ascontiguousarray(columns.T[order])
    chance = inclusion[units]
    # Calling units at random, one after another, is the same as giving each an exponential clock.
    clock = _waits(len(units), rng)

    while len(units) > 1:
        _fight_rounds(_neighbour_lists(points, rng), chance, clock, variant, rng)
        selected[units[chance >= 1]] = True
        undecided = np.flatnonzero((chance > 0) & (chance < 1))
        units, chance, clock = units[undecided], chance[undecided], clock[undecided]
        points = points.take(undecided, axis=0)
    # What a last unit still holds is within rounding error of 0 or 1.
    selected[units] = np.count_nonzero(selected) < n
    return np.flatnonzero(selected)


def _neighbour_lists(points: Floats, rng: np.random.Generator) -> Indices:
    """List each point's nearest others, with a row for each rank and ties broken at random."""
    nudged = points + _NUDGE * rng.random(points.shape)
    tree = scipy.spatial.cKDTree(nudged, balanced_tree=False, compact_nodes=False)
    listed = min(_LISTED if len(points) > 500 else 16, len(points) - 1)
    found = tree.query(nudged, k=listed + 1, workers=workers(len(points)))[1]
    return np.ascontiguousarray(found.T[1:])


def _fight_rounds(
    lists: Indices, chance: Floats, clock: Floats, variant: int, rng: np.random.Generator
) -> None:
    """Update `chance` and `clock` round by round, until many units have outlived their listed neighbours."""
    count = len(chance)
    undecided = np.ones(count, bool)
    nearest = lists[0].copy()
    ready = np.flatnonzero(nearest != np.arange(count))
    while len(ready):
        one = _mutual(ready, nearest) if variant == 1 else ready[:0]
        # Gaps that widen steadily along a row leave one mutual pair a round, which would take N rounds.
        if 50 * len(one) < len(ready):
            one = _first_called(ready, nearest, clock)
            clock[one] += _waits(len(one), rng)
        other = nearest[one]
        chance[one], chance[other] = _duel(chance[one], chance[other], rng)
        for side in (one, other):
            undecided[side] = (chance[side] > 0) & (chance[side] < 1)

        ready = ready[undecided[ready]]
        bereft = ready[~undecided[nearest[ready]]]
        for rank in lists[1:]:
            if len(bereft) == 0:
                break
            nearest[bereft] = rank[bereft]
            bereft = bereft[~undecided[nearest[bereft]]]
        nearest[bereft] = -1
        ready = ready[nearest[ready] >= 0]
        if len(ready) < 0.75 * np.count_nonzero(undecided):
            return


def _mutual(ready: Indices, nearest: Indices) -> Indices:
    """Give one unit of each pair that are nearest to each other."""
    other = nearest[ready]
    return ready[(ready < other) & (nearest[other] == ready)]


def _first_called(ready: Indices, nearest: Indices, clock: Floats) -> Indices:
    """Give the units that are called before any other call touches them or their nearest."""
    turn = clock[ready]
    # A late call must wait even so: earlier duels elsewhere may yet send a unit its way.
    rank = len(turn) // _DUE
    due = np.flatnonzero(turn <= np.partition(turn, rank)[rank])
    ready, turn = ready[due], turn[due]
    other = nearest[ready]
    earliest = np.full(len(nearest), np.inf)
    earliest[ready] = turn
    np.minimum.at(earliest, other, turn)
    return ready[(earliest[ready] == turn) & (earliest[other] == turn)]


def _waits(count: int, rng: np.random.Generator) -> Floats:
    return -np.log1p(-rng.random(count))


def _duel(one: Floats, other: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Give the winner as much of the two probabilities as it can hold, and the loser the rest."""
    total = one + other
    full = total >= 1 - _ROUNDING
    high = np.where(full, 1.0, total)
    low = np.where(total > 1 + _ROUNDING, total - 1, 0.0)
    wins = rng.random(len(one)) * (high - low) < one - low
    return np.where(wins, high, low), np.where(wins, low, high)
