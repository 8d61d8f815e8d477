"""The square mesh along which polygons are cut: the curve's own cells, or those of a raster."""

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from geosamp.errors import DataError
from geosamp.frames.cutting import Geometries
from geosamp.frames.projection import METRES_PER_DEGREE, Bounds, Projection, convert, same_crs
from geosamp.frames.units import Floats
from geosamp.frames.variables import Band, from_pixels, to_pixels

# Where the map's scale varies it is read once a cell, so cells stay below both of these.
_EVEN_SCALE_METRES = 50_000.0
_EVEN_SCALE_SHARE = 1 / 128
_BEND_METRES = 200.0
_MOST_STEPS = 2_000_000


@dataclass(frozen=True)
class Mesh:
    """Coordinates in which the cells of every size are squares with corners at multiples of that size."""

    projection: Projection
    transform: tuple[float, ...]  # from mesh coordinates to `crs`, in the order of a raster's transform
    crs: CRS | None
    coarsest: float
    middle: float  # the frame's middle x, to tell which turn of the globe a longitude is on
    band: Band | None = None

    @property
    def bends(self) -> bool:
        """Whether a straight edge of the frame is curved in the mesh."""
        return not same_crs(self.crs, self.projection.crs)

    @property
    def mend(self) -> str:
        """What to do about too many pieces."""
        return "Lower n." if self.band is None else f"Coarsen '{self.band.name}', or use it as the frame."

    def to_mesh(self, parts: Geometries) -> Geometries:
        if self.bends:
            step = max(_BEND_METRES / self.projection.metres, shapely.length(parts).sum() / _MOST_STEPS)
            parts = shapely.segmentize(parts, step)
        return shapely.transform(parts, self._coordinates)

    def _coordinates(self, points: Floats) -> Floats:
        a, b, c, d, e, f = self.transform
        x, y = convert(points[:, 0], points[:, 1], self.projection.crs, self.crs)
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            raise DataError("Part of the frame lies outside the CRS of the design's raster. Check both CRSs.")
        if self.bends and self.crs is not None and self.crs.is_geographic:
            x = _on_turn_of(x, x[0])
        x, y = x - c, y - f
        return np.column_stack([e * x - b * y, a * y - d * x]) / (a * e - b * d)

    def to_frame(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        a, b, c, d, e, f = self.transform
        x, y = convert(c + a * u + b * v, f + d * u + e * v, self.crs, self.projection.crs)
        return (_on_turn_of(x, self.middle) if self.bends and self.projection.geographic else x), y

    def area_scale(self, u: Floats, v: Floats, x: Floats, y: Floats) -> Floats:
        """Square metres of ground in a unit square of the mesh, at points known in both coordinates."""
        a, b, _, d, e, _ = self.transform
        if not self.bends:
            return abs(a * e - b * d) * self.projection.area_scale(x, y)
        step = self.coarsest / 16
        here, east, north = (
            self.projection.to_ground(*self.to_frame(u + du, v + dv))
            for du, dv in ((0, 0), (step, 0), (0, step))
        )
        east, north = (east - here) / step, (north - here) / step
        return np.sqrt((east**2).sum(axis=1) * (north**2).sum(axis=1) - (east * north).sum(axis=1) ** 2)


def _on_turn_of(lon: Floats, near: float) -> Floats:
    return lon - 360 * np.round((lon - near) / 360)


def mesh_for(projection: Projection, bounds: Bounds, bands: list[Band]) -> Mesh:
    """The first raster's cells, halved until they are no larger than the others'; or else the curve's."""
    west, south, east, north = bounds
    middle = (west + east) / 2
    squeeze = 1.0
    if projection.geographic:
        squeeze = max(np.cos(np.radians((south + north) / 2 * projection.metres / METRES_PER_DEGREE)), 0.1)
    side = max((east - west) * squeeze, north - south)
    largest = (
        np.inf if projection.kept else min(_EVEN_SCALE_METRES / projection.metres, _EVEN_SCALE_SHARE * side)
    )
    if not bands:
        transform = (side / squeeze, 0.0, west, 0.0, side, south)
        return Mesh(projection, transform, projection.crs, _power_of_two(largest / side), middle)
    sides = [_cell_side(band, middle, (south + north) / 2) for band in bands]
    coarsest = _power_of_two(min(largest, 1.001 * min(sides)) / sides[0])
    raster = bands[0].raster
    return Mesh(projection, tuple(raster.transform), raster.crs or projection.crs, coarsest, middle, bands[0])


def _power_of_two(most: float) -> float:
    return float(2 ** np.floor(np.log2(min(most, 1.0))))


def _cell_side(band: Band, x: float, y: float) -> float:
    """The side of a square as large as a raster's cell, in the frame's units, near a point of the frame."""
    column, row = to_pixels(band.raster, np.full(3, x), np.full(3, y), band.crs)
    corners = from_pixels(band.raster, column + np.array([0, 1, 0]), row + np.array([0, 0, 1]))
    xs, ys = convert(*corners, band.raster.crs, band.crs)
    side = np.sqrt(abs((xs[1] - xs[0]) * (ys[2] - ys[0]) - (xs[2] - xs[0]) * (ys[1] - ys[0])))
    if not side > 0 or not np.isfinite(side):
        raise DataError(f"The frame lies outside the CRS of '{band.name}'. Check both CRSs.")
    return float(side)
