"""Cutting segments and polygons along a square grid, exactly, with whole-array arithmetic."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from geosamp.core.threads import on_threads
from geosamp.frames.units import Floats, Ints, ranges

Geometries = NDArray[np.object_]

_NOISE = 1e-11  # of a cell's area: below this, a piece is rounding error
_PRUNE_AT = (2, 6)
_HALVINGS = 44
_EDGES_AT_ONCE = 200_000


class Segments(NamedTuple):
    """Straight segments, each with the number of whatever it belongs to."""

    owner: Ints
    x0: Floats
    y0: Floats
    x1: Floats
    y1: Floats

    def take(self, index: Ints) -> "Segments":
        return Segments(*(column[index] for column in self))

    def at(self, fraction: Floats | float) -> tuple[Floats, Floats]:
        """The point at `fraction` of the way along each segment. The ends come back exactly."""
        return _between(self.x0, self.x1, fraction), _between(self.y0, self.y1, fraction)

    def part(self, start: Floats, stop: Floats) -> "Segments":
        """Each segment between two fractions of its length."""
        return Segments(self.owner, *self.at(start), *self.at(stop))


def _between(start: Floats, stop: Floats, fraction: Floats | float) -> Floats:
    return np.where(fraction == 1, stop, start + fraction * (stop - start))


def segments_of(lines: Geometries) -> Segments:
    """The segments of linestrings or rings, without those of no length."""
    points, owner = shapely.get_coordinates(lines, return_index=True)
    x, y = points.T
    first = np.flatnonzero((owner[1:] == owner[:-1]) & ((x[1:] != x[:-1]) | (y[1:] != y[:-1])))
    return Segments(owner[first], x[first], y[first], x[first + 1], y[first + 1])


def edges_of(polygons: Geometries) -> Segments:
    """The edges of polygons, each directed so that the inside lies to its left."""
    owner = np.arange(len(polygons))
    if (shapely.get_type_id(polygons) > 3).any():
        polygons, owner = shapely.get_parts(polygons, return_index=True)
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    outer, polygon = np.diff(polygon, prepend=-1) != 0, owner[polygon]
    ring, x0, y0, x1, y1 = segments_of(rings)
    turn = (shapely.is_ccw(rings) != outer)[ring]
    return Segments(
        polygon[ring],
        np.where(turn, x1, x0),
        np.where(turn, y1, y0),
        np.where(turn, x0, x1),
        np.where(turn, y0, y1),
    )


def split_at_integers(start: Floats, stop: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """Split intervals wherever they cross a whole number, keeping their direction.

    Returns each part's interval, the unit step it lies in, and its two ends as fractions of the interval.
    """
    low = np.floor(np.minimum(start, stop)).astype(np.int64)
    counts = np.maximum(np.ceil(np.maximum(start, stop)).astype(np.int64) - low, 1)
    parent, number = ranges(np.zeros(len(low), np.int64), counts)
    start, stop, last = start[parent], stop[parent], counts[parent] - 1
    step = low[parent] + np.where(stop >= start, number, last - number)
    span = np.where(stop == start, 1.0, stop - start)
    begin = (np.clip(start, step, step + 1) - start) / span
    end = np.where(number == last, 1.0, (np.clip(stop, step, step + 1) - start) / span)
    return parent, step, begin, end


class CellCover:
    """How much of each unit cell each polygon covers, and uniform points inside those pieces.

    By Green's theorem a polygon's area in a cell is the signed area under the edges in that cell, plus
    the signed width of the edges above it in the same column. So no polygon is ever clipped.

    `edges` come from `edges_of`, in cell units, with each polygon inside its `columns` x `rows` cells.
    """

    def __init__(self, edges: Segments, columns: Ints, rows: Ints) -> None:
        edges = edges.take(edges.x0 != edges.x1)
        parent, column, begin, end = split_at_integers(edges.x0, edges.x1)
        whole = edges.take(parent)
        edges = whole.part(begin, end)._replace(
            x0=np.clip(whole.x0 - column, 0, 1), x1=np.clip(whole.x1 - column, 0, 1)
        )
        parent, row, begin, end = split_at_integers(edges.y0, edges.y1)
        edges, column = edges.take(parent).part(begin, end), column[parent]
        height = rows[edges.owner]
        row = np.clip(row, 0, height - 1)

        # One number a cell: by polygon, then column, then from the top down.
        offsets = np.cumsum(columns * rows) - columns * rows
        cell = offsets[edges.owner] + np.clip(column, 0, columns[edges.owner] - 1) * height + height - 1 - row
        order = np.argsort(cell, kind="stable")
        self._edges, self._edge_cell = edges.take(order), cell[order]
        self._cell, self.area = self._areas(row[order], height[order])
        self.polygon = np.searchsorted(offsets, self._cell, side="right") - 1
        self.column, self._depth = np.divmod(self._cell - offsets[self.polygon], rows[self.polygon])
        self.row = rows[self.polygon] - 1 - self._depth

    def _areas(self, row: Ints, height: Ints) -> tuple[Ints, Floats]:
        edges, cell = self._edges, self._edge_cell
        width = edges.x0 - edges.x1
        first = np.flatnonzero(np.diff(cell, prepend=-1))
        own_area = np.add.reduceat(width * ((edges.y0 + edges.y1) / 2 - row), first)
        own_width = np.add.reduceat(width, first)
        cell, top = cell[first], (cell - (height - 1 - row))[first]

        new_column = np.diff(top, prepend=-1) != 0
        before = np.cumsum(own_width) - own_width
        above = before - before[new_column][np.cumsum(new_column) - 1]
        below = above + own_width

        # The cells between two edge cells of one column are all covered alike.
        run = np.where(np.roll(new_column, -1) | (below < _NOISE), 1, np.diff(cell, append=0))
        owner, cells = ranges(cell, run)
        area = np.where(cells == cell[owner], (own_area + above)[owner], below[owner])
        real = area > _NOISE
        return cells[real], np.minimum(area[real], 1)

    def place(self, piece: Ints, across: Floats, up: Floats) -> tuple[Floats, Floats]:
        """Turn two uniform numbers a site into a uniform point of its piece, in cell units."""
        across, up = across.copy(), up.copy()
        partial = np.flatnonzero(self.area[piece] < 1 - _NOISE)
        cell = self._cell[piece[partial]]
        first = np.searchsorted(self._edge_cell, cell - self._depth[piece[partial]])
        counts = np.searchsorted(self._edge_cell, cell, side="right") - first
        batches = np.flatnonzero(np.diff(np.cumsum(counts) // _EDGES_AT_ONCE)) + 1

        def fill(batch: Ints) -> None:
            sites = partial[batch]
            site, edge = ranges(first[batch], counts[batch])
            edges = self._edges.take(edge)._replace(owner=site)
            across[sites], up[sites] = _invert(edges, self.row[piece[sites]], across[sites], up[sites])

        on_threads(fill, np.split(np.arange(len(partial)), batches), int(counts.sum()))
        return self.column[piece] + across, self.row[piece] + up


def _invert(edges: Segments, row: Ints, across: Floats, up: Floats) -> tuple[Floats, Floats]:
    """Find the x with `across` of the piece to its left, then the y with `up` of that section below it."""
    site, count = edges.owner, len(row)
    leftward = edges.x1 < edges.x0
    sign = np.where(leftward, 1.0, -1.0)
    left, width = np.minimum(edges.x0, edges.x1), np.abs(edges.x1 - edges.x0)
    start, stop = np.clip(edges.y0 - row[site], 0, 1), np.clip(edges.y1 - row[site], 0, 1)
    height = np.where(leftward, stop, start)
    slope = sign * (start - stop) / np.where(width > 0, width, 1)

    x = _solve_across(_Trapezia(site, left, width, sign * height, sign * slope / 2), across)
    crossed = (left <= x[site]) & (x[site] < left + width)
    level = (height + slope * (x[site] - left))[crossed]
    owner, direction = site[crossed], sign[crossed]

    def length_below(y: Floats) -> Floats:
        return np.bincount(owner, direction * np.minimum(level, y[owner]), minlength=count)

    return x, _solve(length_below, up)


class _Trapezia(NamedTuple):
    """The signed ground under each edge. Up to `run` past its left end, it is run x (base + bend x run)."""

    site: Ints
    left: Floats
    width: Floats
    base: Floats
    bend: Floats

    def take(self, chosen: NDArray[np.bool_]) -> "_Trapezia":
        return _Trapezia(*(column[chosen] for column in self))

    def area_left_of(self, x: Floats) -> Floats:
        run = np.minimum(np.maximum(x[self.site] - self.left, 0), self.width)
        return np.bincount(self.site, run * (self.base + self.bend * run), minlength=len(x))


def _solve_across(ground: _Trapezia, share: Floats) -> Floats:
    """`_solve` for the area left of x. Edges drop out as the search leaves them wholly to one side."""
    target = share * ground.area_left_of(np.ones(len(share)))
    middle, step = np.full(len(share), 0.5), 0.25
    for halving in range(_HALVINGS):
        if halving in _PRUNE_AT:
            near = middle[ground.site]
            passed = ground.left + ground.width <= near - 2 * step
            target = target - ground.take(passed).area_left_of(middle)
            ground = ground.take(~passed & (ground.left < near + 2 * step))
        middle += np.where(ground.area_left_of(middle) < target, step, -step)
        step /= 2
    return middle


def _solve(rising: Callable[[Floats], Floats], share: Floats) -> Floats:
    """Where in (0, 1) each rising function reaches `share` of its last value."""
    target = share * rising(np.ones(len(share)))
    middle, step = np.full(len(share), 0.5), 0.25
    for _ in range(_HALVINGS):
        middle += np.where(rising(middle) < target, step, -step)
        step /= 2
    return middle
