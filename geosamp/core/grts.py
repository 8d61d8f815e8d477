"""The hierarchical randomisation of GRTS (Stevens and Olsen 2004)."""

from itertools import permutations

import numpy as np

from geosamp.core.arrays import Addresses, Floats

_PERMUTATIONS = np.array(list(permutations(range(4))))


def grts_shuffle(
    sorted_address: Addresses, cumulative: Floats, positions: Floats, rng: np.random.Generator
) -> Floats:
    """Carry positions from a line whose quadrants are permuted in every cell to the plain Morton line.

    The permuted line is never built. Each position descends the quadtree, and only the cells that it
    passes through are given a permutation. Units at one address keep their order.
    """
    offset = np.array(positions, dtype=float)
    # Each position lies `offset` into the cell that holds the units from `low` up to `high`.
    low, high = np.zeros(len(offset), np.int64), np.full(len(offset), len(sorted_address))
    active = np.argsort(offset, kind="stable")
    levels = (int(sorted_address[0] ^ sorted_address[-1]).bit_length() + 1) // 2
    for level in reversed(range(levels)):
        active = active[sorted_address[low[active]] != sorted_address[high[active] - 1]]
        if len(active) == 0:
            break
        opens_cell = np.append(True, np.diff(low[active]) != 0)
        cell, leader = np.cumsum(opens_cell) - 1, active[opens_cell]

        shift = np.uint64(2 * level)
        corner = sorted_address[low[leader]] >> shift & ~np.uint64(3)
        inner = np.searchsorted(sorted_address, (corner[:, None] + np.arange(1, 4, dtype=np.uint64)) << shift)
        edges = np.column_stack([low[leader], inner, high[leader]])
        quadrants = _PERMUTATIONS[(rng.random(len(leader)) * 24).astype(np.int64)]
        ends = np.zeros((len(leader), 5))
        ends[:, 1:] = np.take_along_axis(np.diff(cumulative[edges]), quadrants, axis=1).cumsum(axis=1)

        # Rounding must not push a position past its cell's end, into an empty quadrant.
        inside = np.minimum(offset[active], np.nextafter(ends[cell, 4], 0))
        slot = (ends[cell, 1:4] <= inside[:, None]).sum(axis=1)
        quadrant = quadrants[cell, slot]
        offset[active] = inside - ends[cell, slot]
        low[active], high[active] = edges[cell, quadrant], edges[cell, quadrant + 1]
    return np.minimum(cumulative[low] + offset, np.nextafter(cumulative[high], 0))
