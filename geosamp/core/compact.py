"""The compact order: a line whose stretches of probability 1, its patches, are as round as can be.

The frame is halved again and again across its longest axis. Neighbouring patches then trade units until
each is about the Voronoi cell of its own centre, and the patches are joined up along a short tour.
The result depends on the frame alone, so every theorem about a fixed order applies to it.

Throughout, `columns` holds a row for each axis and `mass` sums to the whole number n.
"""

import numpy as np
import scipy

from geosamp.core.arrays import Floats, Indices, as_columns, dot, group_sums
from geosamp.core.balance import voronoi_balance
from geosamp.core.curves import addresses, sort_addresses
from geosamp.core.line import Line
from geosamp.core.neighbours import distinct_places, neighbourhoods
from geosamp.core.pivotal import pivotal_positions
from geosamp.core.probabilities import inclusion_probabilities
from geosamp.core.tour import tsp_order

# More units than this to a patch add nothing to its shape, so they are bundled first.
_UNITS_PER_PATCH = 128
_TRADING_PARTNERS = 6
_SWEEPS = 12
# Large frames get fewer sweeps: as many as visit this many units in all.
_SWEEP_BUDGET = 2_000_000
_TOUR_AFTER_SWEEPS = (2, 5, 8)
_SMALL = 2_000


def compact_order(coordinates: Floats, inclusion: Floats) -> Indices:
    """Order the units so that each stretch of probability 1 is a compact patch, next to the one before."""
    columns, mass = as_columns(coordinates), np.asarray(inclusion, dtype=float)
    total = float(mass.sum())
    if len(mass) < 3 or total == 0:
        return np.arange(len(mass))
    n = min(max(round(total), 1), int(np.count_nonzero(mass)))
    mass = mass * (n / total)
    bundles = _UNITS_PER_PATCH * max(n, 100)
    if len(mass) <= 2 * bundles:
        return _arrange(columns, mass, n)

    order = sort_addresses(addresses(list(columns[:8]), curve="hilbert"))
    columns, mass = columns[:, order], mass[order]
    bundle = _stretch_of(mass * (bundles / n), bundles)
    bundle = np.cumsum(np.diff(bundle, prepend=bundle[0]) > 0)
    bundles = int(bundle[-1]) + 1
    arranged = _arrange(_centres(columns, mass, bundle, bundles), group_sums(bundle, mass, bundles), n)
    return order[sort_addresses(np.argsort(arranged).astype(np.uint64)[bundle])]


def _arrange(columns: Floats, mass: Floats, n: int) -> Indices:
    halved = _halve(columns, mass, n, in_rows=True)
    if n == 1:
        return halved
    if len(mass) > min(16 * n, _SMALL):
        return _refine(columns, mass, n, halved, retour=n <= _SMALL)
    # With only a few units to a patch, those that lie across two patches matter as much as the patches'
    # shapes, and roundness no longer tells which order spreads best. So try several.
    candidates = [
        _refine(columns, mass, n, start, retour=retour)
        for start in (halved, _halve(columns, mass, n, in_rows=False), tsp_order(columns.T))
        for retour in (False, True)
    ]
    return min(candidates, key=lambda order: _trial_balance(columns.T[order], mass[order], n))


def _halve(columns: Floats, mass: Floats, n: int, *, in_rows: bool) -> Indices:
    """Split every part across its principal axis at a whole number, one level at a time.

    With `in_rows` the cut falls between rows of square patches: a square of 9 parts as 3 and 6.
    """
    order, bounds = np.arange(len(mass)), np.array([0, n], np.int64)
    while True:
        parts, patches = len(bounds) - 1, np.diff(bounds)
        part = np.repeat(np.arange(parts, dtype=np.int64), patches)[_stretch_of(mass, n)]
        centres = _centres(columns, mass, part, parts)
        offset, heading = columns - centres.take(part, axis=1), _headings(centres)
        axis = _principal_axes(offset, mass, part, parts)
        # Each part is turned to continue from the last. A single patch just follows the way ahead.
        axis = np.where(dot(axis, heading) < 0, -axis, axis)
        axis = np.where((patches > 1) | (n == 1), axis, heading)
        along = dot(offset, axis.take(part, axis=1))
        rows = _rows(offset, along, mass, part, patches) if in_rows and len(columns) > 1 else 2
        step = _sort_within(part, along)
        order, columns, mass = order[step], columns.take(step, axis=1), mass[step]
        if parts == n:
            return order
        bounds = np.union1d(bounds, bounds[:-1] + (patches * (rows // 2) + (rows - 1) // 2) // rows)


def _rows(offset: Floats, along: Floats, mass: Floats, part: Indices, patches: Indices) -> Indices:
    """Count the rows of square patches that would fit along each part's axis, from 2 to one a patch."""
    parts, axes = len(patches), len(offset)
    lengthwise = np.bincount(part, mass * along**2, parts)
    crosswise = (np.bincount(part, mass * dot(offset, offset), parts) - lengthwise) / (axes - 1)
    aspect = np.sqrt(lengthwise / np.maximum(crosswise, 1e-30))
    rows = np.rint(patches ** (1 / axes) * aspect ** (1 - 1 / axes))
    return np.maximum(np.minimum(rows, patches), 2).astype(np.int64)


def _refine(columns: Floats, mass: Floats, n: int, order: Indices, *, retour: bool) -> Indices:
    """Let the patches trade for a number of sweeps, and give the order in which they were roundest."""
    columns, mass = columns.take(order, axis=1), mass[order]
    best, least = order, _scatter(columns, mass, n)
    for sweep in range(min(_SWEEPS, _SWEEP_BUDGET // len(mass))):
        patch = _stretch_of(mass, n)
        for one, other in _trading_rounds(_centres(columns, mass, patch, n)):
            _trade(columns, mass, patch, one, other, n)
        centres = _centres(columns, mass, patch, n)
        if retour and sweep in _TOUR_AFTER_SWEEPS:
            tour = tsp_order(centres.T)
            patch, centres = np.argsort(tour)[patch], centres[:, tour]
        ahead = dot(columns - centres.take(patch, axis=1), _headings(centres).take(patch, axis=1))
        step = _sort_within(patch, ahead)
        order, columns, mass = order[step], columns.take(step, axis=1), mass[step]
        scatter = _scatter(columns, mass, n)
        if scatter < least * (1 - 1e-9):
            best, least = order, scatter
    return best


def _trading_rounds(centres: Floats) -> list[tuple[Indices, Indices]]:
    """Pair each patch with its neighbours, in rounds in which no patch appears twice."""
    n = centres.shape[1]
    places, place, _ = distinct_places(centres.T)
    patch_at = np.unique(place, return_index=True)[1]
    near = neighbourhoods(
        scipy.spatial.cKDTree(places), np.ones(len(places), np.int64), places, _TRADING_PARTNERS + 1
    )
    low, high = np.sort(patch_at[np.array(near)], axis=0)
    pairs = np.unique((low * n + high)[low < high])
    # A scrambled precedence lets many pairs go at once; in line order each would wait for the last.
    precedence = np.arange(len(pairs), dtype=np.int64) * 2654435761 % 2**32
    one, other = np.divmod(pairs[np.argsort(precedence, kind="stable")], n)
    rounds = []
    while len(one):
        turn, first = np.arange(len(one)), np.full(n, len(one))
        np.minimum.at(first, one, turn)
        np.minimum.at(first, other, turn)
        now = (first[one] == turn) & (first[other] == turn)
        rounds.append((one[now], other[now]))
        one, other = one[~now], other[~now]
    return rounds


def _trade(columns: Floats, mass: Floats, patch: Indices, one: Indices, other: Indices, n: int) -> None:
    """Redraw the border within each pair of patches, square to the line between their centres."""
    pair_of = np.full(n, -1)
    pair_of[one] = pair_of[other] = np.arange(len(one))
    units = np.flatnonzero((pair_of >= 0)[patch])
    if len(units) == 0:
        return
    columns, mass, before = columns.take(units, axis=1), mass[units], patch[units]
    centres, held, pair = _centres(columns, mass, before, n), np.bincount(before, mass, n), pair_of[before]
    direction = _unit_vectors(centres[:, other] - centres[:, one])
    step = _sort_within(pair, dot(columns - centres[:, one].take(pair, axis=1), direction.take(pair, axis=1)))
    pair, mass = pair[step], mass[step]
    border = np.cumsum(held[one] + held[other]) - held[other]
    patch[units[step]] = np.where(np.cumsum(mass) - mass / 2 < border[pair], one[pair], other[pair])


def _scatter(columns: Floats, mass: Floats, n: int) -> float:
    """Sum the patches' mean squared radii. A unit that lies across two counts in both, by its parts."""
    ends = np.cumsum(mass)
    first = np.minimum((ends - mass).astype(np.int64), n - 1)
    spill = np.maximum(ends - first - 1, 0.0)
    patch, share = np.append(first, np.minimum(first + 1, n - 1)), np.append(mass - spill, spill)
    doubled = np.hstack([columns, columns])
    offset = doubled - _centres(doubled, share, patch, n).take(patch, axis=1)
    return float((share * dot(offset, offset)).sum())


def _trial_balance(points: Floats, mass: Floats, n: int) -> float:
    """Average the Voronoi balance of pivotal samples, always from the same random numbers."""
    line, rng = Line(inclusion_probabilities(mass, n)), np.random.Generator(np.random.PCG64(0))
    if line.n == 0:
        return 0.0
    a, b = line.borders()
    trials = min(10_000 // n, 200)
    samples = (np.append(line.locate(pivotal_positions(a, b, rng)), line.certain) for _ in range(trials))
    return round(sum(voronoi_balance(points[units], points, mass) for units in samples) / trials, 9)


def _stretch_of(mass: Floats, n: int) -> Indices:
    """Number the stretch of length 1 that holds each unit's middle."""
    return np.minimum((np.cumsum(mass) - mass / 2).astype(np.int64), n - 1)


def _centres(columns: Floats, mass: Floats, part: Indices, parts: int) -> Floats:
    total = np.maximum(np.bincount(part, mass, parts), 1e-300)
    return np.array([np.bincount(part, mass * axis, parts) for axis in columns]) / total


def _headings(centres: Floats) -> Floats:
    """Point from each part's predecessor to its successor."""
    padded = np.pad(centres, ((0, 0), (1, 1)), mode="edge")
    return _unit_vectors(padded[:, 2:] - padded[:, :-2])


def _principal_axes(offset: Floats, mass: Floats, part: Indices, parts: int) -> Floats:
    """Find each part's longest axis by squaring its scatter matrix. LAPACK's signs vary between builds."""
    matrix = np.array([[np.bincount(part, mass * a * b, parts) for a in offset] for b in offset])
    for _ in range(8):
        matrix /= np.maximum(np.abs(matrix).max(axis=(0, 1)), 1e-300)
        matrix = dot(matrix[:, :, None], matrix[:, None, :])
    return _unit_vectors(matrix[np.diagonal(matrix).argmax(axis=1), :, np.arange(parts)].T)


def _unit_vectors(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.sqrt(dot(vectors, vectors)), 1e-150)


def _sort_within(part: Indices, value: Floats) -> Indices:
    """Sort by part and then by value, as one integer key."""
    scaled = (value / (np.abs(value).max() or 1.0) + 1) * 2.0**30
    return sort_addresses((part.astype(np.int64, copy=False) << 32 | scaled.astype(np.int64)).view(np.uint64))
