"""Ordered reserves, such that the base sample and any leading run of them are a probability sample.

On lines and polygons the reserves go into the gaps of an ordinary base sample. Among points and cells,
where a gap's unit might already be taken, one larger sample is drawn and then thinned to the base.
"""

from typing import Any

import numpy as np

from geosamp.core.lpm import local_pivotal
from geosamp.frames.units import Floats, Ints


def halving_sequence(count: int) -> Floats:
    """The van der Corput sequence 0, 1/2, 1/4, 3/4, ...: every leading run is evenly spread."""
    values = np.zeros(1)
    while len(values) < count:
        values = np.concatenate([values, values + 0.5 / len(values)])
    return values[:count]


def spread_order(count: int) -> Ints:
    """A permutation of `range(count)` whose every leading run is evenly spread."""
    slots = (halving_sequence(1 << (count - 1).bit_length()) * count).astype(np.int64)
    turns, first_turn = np.arange(len(slots)), np.empty(count + 1, np.int64)
    first_turn[slots[::-1]] = turns[::-1]  # where a slot is set twice, the last value stays
    return slots[first_turn[slots] == turns]


def fill_gaps(base: Floats, count: int, place: Any, rng: np.random.Generator) -> Floats:
    """Positions for `count` reserves among those of a continuous base sample, by a method's `fill_gap`."""
    n = len(base)
    layer, turn = np.divmod(np.arange(count), n)
    anchor = (spread_order(n)[turn] + int(rng.random() * n)) % n
    fraction = halving_sequence(int(layer[-1]) + 2)[layer + 1]
    return place(base, anchor, fraction)


def turned_order(count: int, rng: np.random.Generator) -> Ints:
    """A `spread_order` from a random start, so that every number is equally likely in each place."""
    return (spread_order(count) + int(rng.random() * count)) % count


def evenly(sites: int, count: int, rng: np.random.Generator) -> Ints:
    """`count` of some sites along a curve, at a fixed step, in an order that keeps them spread."""
    steps = ((np.arange(count) + rng.random()) * sites / max(count, 1)).astype(np.int64)
    return (steps[spread_order(count)] + int(rng.random() * sites)) % sites if count else steps


def by_duels(places: Floats, count: int, rng: np.random.Generator) -> Ints:
    """The same for sites that are spread over several variables, which no curve follows closely enough."""
    chosen = np.sort(local_pivotal(places, np.full(len(places), count / len(places)), rng, variant=1))
    return chosen[turned_order(count, rng)]


def thin(queue: Ints, ordinary: int, large: Floats, rates: Floats, rng: np.random.Generator) -> Ints:
    """Choose the reserves among a larger sample, by Tillé's (1996) elimination. Returns them in order of use.

    The sample is `ordinary` sites, numbered first, and then units of mass `large` that were certain in it.
    Ordinary sites leave from the end of `queue`. With k reserves in use, a unit's probability is
    min(1, rates[k] x mass). Each step takes out one site, with probability 1 - (its next probability / its
    present one).
    """
    count, slots = len(rates) - 1, len(queue)
    if not (large * rates[0] < 1).any():
        return queue

    removed, waiting, left = [], list(queue), np.ones(len(large), bool)
    for k in range(count, 0, -1):
        chances = left * (1 - np.minimum(large * rates[k - 1], 1) / np.minimum(large * rates[k], 1))
        for_ordinary = (ordinary - slots + len(waiting)) * (1 - rates[k - 1] / rates[k])
        ends = np.cumsum(np.append(chances, for_ordinary))
        unit = int(np.searchsorted(ends, rng.random() * ends[-1], side="right"))
        if unit < len(large):
            left[unit] = False
        removed.append(ordinary + unit if unit < len(large) else waiting.pop())
    return np.array(removed[::-1], np.int64)
