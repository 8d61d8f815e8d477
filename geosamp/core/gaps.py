"""Which bundles come closer to each other than a least distance."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from geosamp.core.arrays import Floats, Indices
from geosamp.core.bundles import Bundles
from geosamp.core.parcels import Discs
from geosamp.limits import check_limit

# Places that are the least distance apart to this relative error count as too close.
_ROUNDING = 1e-9
_MOST_PAIRS = 30_000_000


class Gaps(NamedTuple):
    """Pairs of bundles from different patches, and the least distance between their places."""

    one: Indices
    other: Indices
    gap: Floats

    def below(self, distance: float) -> Indices:
        """A column for each pair that is too close."""
        close = too_close(self.gap, distance)
        return np.array([self.one[close], self.other[close]])


def too_close(gap: Floats | float, distance: float) -> Any:
    return gap < distance * (1 + _ROUNDING)


def gaps_between(strata: list[Bundles], discs: list[Discs], distance: float) -> Gaps:
    """Find every pair that is too close, within strata and across them. Bundles are numbered through all."""
    rows, firsts = strata[0].rows, np.cumsum([0, *(bundles.patches for bundles in strata)])
    bundle = np.concatenate([own.bundle + first * rows for own, first in zip(strata, firsts, strict=False)])
    taken = [own.take(bundles.parcel) for own, bundles in zip(discs, strata, strict=True)]
    shares = Discs(*map(np.concatenate, zip(*taken, strict=True)))
    starts = np.searchsorted(bundle, np.arange(firsts[-1] + 1, dtype=np.int64) * rows)
    low = np.minimum.reduceat(shares.centres - shares.radii[:, None], starts[:-1])
    high = np.maximum.reduceat(shares.centres + shares.radii[:, None], starts[:-1])
    reach = distance * (1 + 1e-6)

    def facing(patch: int, other: int) -> Indices:
        """The shares of a patch that are near the other patch's box."""
        own = shares.take(slice(starts[patch], starts[patch + 1]))
        apart = _box_gap(own.centres, own.centres, low[other], high[other]) - own.radii
        return starts[patch] + np.flatnonzero(apart < reach)

    found, count = [Gaps(bundle[:0], bundle[:0], np.zeros(0))], 0
    for patch, other in _near_boxes(low, high, reach).tolist():
        own, others = facing(patch, other), facing(other, patch)
        if len(own) and len(others):
            found.append(_gaps(shares.take(own), bundle[own], shares.take(others), bundle[others], distance))
            count += len(found[-1].gap)
            check_limit(
                count, _MOST_PAIRS, "close pairs of places to keep apart", "Lower `min_distance` or n."
            )
    return Gaps(*map(np.concatenate, zip(*found, strict=True)))


def least_gap(places: Floats, discs: list[Discs]) -> float:
    """How near any parcel comes to one of `places`, or they to each other."""
    if not len(places):
        return np.inf
    tree = scipy.spatial.cKDTree(places)
    gaps = [(tree.query(own.centres)[0] - own.radii).min() for own in discs]
    return float(min([tree.query(places, k=2)[0][:, 1].min(), *gaps]))


def _near_boxes(low: Floats, high: Floats, reach: float) -> Indices:
    """A row for each pair of boxes within `reach`. The larger of the two finds the smaller."""
    middles, diagonals = (low + high) / 2, np.sqrt(((high - low) ** 2).sum(axis=1))
    near = scipy.spatial.cKDTree(middles).query_ball_point(middles, diagonals + reach)
    one = np.repeat(np.arange(len(low), dtype=np.int64), [len(boxes) for boxes in near])
    other = np.concatenate(near).astype(np.int64)
    close = (one != other) & (_box_gap(low[one], high[one], low[other], high[other]) < reach)
    pairs = np.unique((np.minimum(one, other) * len(low) + np.maximum(one, other))[close])
    return np.column_stack(np.divmod(pairs, len(low)))


def _box_gap(low: Floats, high: Floats, other_low: Floats, other_high: Floats) -> Floats:
    return np.sqrt((np.maximum(np.maximum(other_low - high, low - other_high), 0) ** 2).sum(axis=1))


def _gaps(own: Discs, bundle: Indices, others: Discs, other_bundle: Indices, distance: float) -> Gaps:
    """Between the shares of two patches, whose bundles ascend."""
    gap = np.zeros((len(bundle), len(other_bundle)))
    for axis, other_axis in zip(own.centres.T, others.centres.T, strict=True):
        gap += (axis[:, None] - other_axis) ** 2
    gap = np.sqrt(gap) - own.radii[:, None] - others.radii
    down, across = (np.flatnonzero(np.diff(side, prepend=-1)) for side in (bundle, other_bundle))
    gap = np.minimum.reduceat(np.minimum.reduceat(gap, down), across, axis=1)
    row, column = np.nonzero(too_close(gap, distance))
    return Gaps(bundle[down[row]], other_bundle[across[column]], gap[row, column])
