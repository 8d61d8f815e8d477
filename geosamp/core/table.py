"""The table of a coupled design: each row takes one bundle of every patch, and each bundle is in one row.

Any such table gives every unit its exact probability, so it is free to be improved. With the other patches
fixed, the best order of one patch's bundles is a linear assignment. A table is held as the row of each
bundle, with a line for each patch.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from geosamp.core.arrays import Floats, Indices, chunks
from geosamp.core.bundles import Bundles

_NEIGHBOURS = 14
# Bundles repel each other up to this many times the local distance between patches.
_REACH = 2.15
_TOUCHING = 255  # the repulsion between two bundles at one place
# One pair of bundles that are too close outweighs all the repulsion and noise on a patch.
_CLASH = 2.0**24


class Links(NamedTuple):
    """Pairs of bundles or of patches, listed both ways and sorted by the patch of `one`."""

    one: Indices
    other: Indices
    first: Indices  # each patch's first pair, and a last end

    @staticmethod
    def of(pairs: Indices, patches: int, rows: int = 1) -> "Links":
        """From a column for each pair. `rows` is the number of bundles to a patch, if they are bundles."""
        one, other = pairs.ravel(), pairs[::-1].ravel()
        order = np.argsort(one, kind="stable")
        return Links(
            one[order],
            other[order],
            np.searchsorted(one[order], np.arange(patches + 1, dtype=np.int64) * rows),
        )

    def span(self, patch: int) -> slice:
        return slice(self.first[patch], self.first[patch + 1])


@dataclass(frozen=True)
class Costs:
    """What makes one table better than another. Patches and bundles are numbered through all strata."""

    rows: int
    neighbours: Links  # of patches
    repulsion: NDArray[np.uint8]  # for each pair of neighbours: by the other's bundle, and by its own
    rivals: Links  # bundles that never share a row, such as those that could give the same unit

    @staticmethod
    def of(strata: list[Bundles]) -> "Costs":
        rows, firsts = strata[0].rows, np.cumsum([0, *(bundles.patches for bundles in strata)])
        near, rivals, reaches = [], [], []
        for first, bundles in zip(firsts, strata, strict=False):
            pairs, spacing = _neighbours(bundles)
            near.append(pairs + first)
            rivals.append(bundles.rivals() + first * rows)
            reaches.append(_REACH * spacing)
        patches = int(firsts[-1])
        neighbours = Links.of(np.hstack(near), patches)
        centres = np.hstack([bundles.centres for bundles in strata]).reshape(-1, patches, rows)
        repulsion = _repulsion(centres, np.concatenate(reaches), neighbours)
        return Costs(rows, neighbours, repulsion, Links.of(np.hstack(rivals), patches, rows))

    def forbidding(self, pairs: Indices) -> "Costs":
        """The same, with more pairs of bundles that never share a row."""
        one, other, first = self.rivals
        both = np.hstack([np.array([one, other])[:, one < other], pairs])
        return replace(self, rivals=Links.of(both, len(first) - 1, self.rows))

    def line_order(self) -> Indices:
        """The table of a systematic sample, in which no rivals meet."""
        return np.tile(np.arange(self.rows, dtype=np.int64), (len(self.neighbours.first) - 1, 1))


class Table:
    """A table that is being improved. `clashes` are pairs of bundles that should not share a row."""

    def __init__(self, costs: Costs, row: Indices, clashes: Links | None = None) -> None:
        self.costs, self.clashes = costs, clashes
        self.row = row.copy()
        self.bundle = np.argsort(row, axis=1, kind="stable")  # of each patch, in each row
        self.urgency = np.ones(0 if clashes is None else len(clashes.one))

    def clashing(self) -> Indices:
        """The `clashes` that share a row."""
        if self.clashes is None:
            return np.zeros(0, np.int64)
        return np.flatnonzero(self.row.take(self.clashes.one) == self.row.take(self.clashes.other))

    def sweep(self, patches: Indices, noise: float, rng: np.random.Generator) -> None:
        """Give each of `patches` in turn its best order, after adding up to `noise` to every cost.

        Noise lets the table leave a poor arrangement. It also leaves no ties, so the order found does not
        depend on how the assignment is solved. The present order is always possible, so rivals never meet.
        """
        from scipy.optimize import linear_sum_assignment  # slow to import, and no other method needs it

        rows, rivals = self.costs.rows, self.costs.rivals
        for patch in patches[np.argsort(rng.random(len(patches)), kind="stable")].tolist():
            cost = rng.random((rows, rows))
            cost *= noise * _TOUCHING
            cost += self._repelled(patch)
            if self.clashes is not None:
                span = self.clashes.span(patch)
                urgency = np.bincount(self._cells(self.clashes, span), self.urgency[span], rows * rows)
                cost += _CLASH * urgency.reshape(rows, rows)
            cost.put(self._cells(rivals, rivals.span(patch)), np.inf)
            row, bundle = linear_sum_assignment(cost)
            self.bundle[patch] = bundle
            self.row[patch, bundle] = row

    def _repelled(self, patch: int) -> Any:
        """For each row, its repulsion on each of the patch's bundles."""
        neighbours = self.costs.neighbours
        span = neighbours.span(patch)
        pairs = np.arange(span.start, span.stop)[:, None]
        return self.costs.repulsion[pairs, self.bundle[neighbours.other[span]]].sum(axis=0, dtype=np.uint32)

    def _cells(self, links: Links, span: slice) -> Indices:
        """Where in a patch's matrix of costs each of its bundles would meet the one it is linked to."""
        rows = self.costs.rows
        return self.row.take(links.other[span]) * rows + (links.one[span] & (rows - 1))


def _neighbours(bundles: Bundles) -> tuple[Indices, Floats]:
    """Two rows of neighbouring patches, and each patch's distance from its nearest ones."""
    n = bundles.patches
    if n == 1:
        return np.zeros((2, 0), np.int64), np.ones(1)
    centres = bundles.centres.reshape(-1, n, bundles.rows).mean(axis=2).T
    # A fixed nudge leaves no ties for the k-d tree to settle.
    centres = centres + 1e-8 * np.random.Generator(np.random.PCG64(0)).random(centres.shape)
    near = scipy.spatial.cKDTree(centres).query(centres, k=min(_NEIGHBOURS + 1, n))[1][:, 1:].astype(np.int64)
    closest = near[:, :4].T
    spacing = sum(np.sqrt(sum((axis[other] - axis) ** 2 for axis in centres.T)) for other in closest)
    own = np.arange(n, dtype=np.int64)[:, None]
    pairs = np.unique(np.minimum(own, near) * n + np.maximum(own, near))
    return np.array(np.divmod(pairs, n)), np.asarray(spacing) / len(closest)


def _repulsion(centres: Floats, reach: Floats, neighbours: Links) -> NDArray[np.uint8]:
    """A bell of the distance, (1 - (d / reach)²)⁴. Unlike exp, it is the same on every processor."""
    rows = centres.shape[2]
    repulsion = np.empty((len(neighbours.one), rows, rows), np.uint8)
    for part in chunks(len(repulsion), 2**16 // rows**2):
        one, other = neighbours.one[part], neighbours.other[part]
        scale = 2 / (reach[one] + reach[other])[:, None]
        bell = np.ones((len(one), rows, rows), np.float32)
        for axis in centres:
            own, others = (((axis[side] - axis[one, :1]) * scale).astype(np.float32) for side in (one, other))
            step = others[:, :, None] - own[:, None, :]
            step *= step
            bell -= step
        np.maximum(bell, 0, out=bell)
        bell *= bell
        bell *= bell
        bell *= np.float32(_TOUCHING)
        repulsion[part] = bell
    return repulsion
