"""`within` and `exclude`: layers or rasters in any CRS, buffered on the ground."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from pyproj.exceptions import ProjError
from shapely.affinity import affine_transform, translate

from geosamp.errors import DataError, DesignError
from geosamp.frames import geometry
from geosamp.frames.cutting import Geometries
from geosamp.frames.ledger import Ledger
from geosamp.frames.projection import (
    METRES_PER_DEGREE,
    Bounds,
    Projection,
    check_degrees,
    convert,
    same_crs,
    transformer,
)
from geosamp.frames.units import Floats, groups
from geosamp.io.rasters import is_raster, open_raster
from geosamp.io.vectors import read_vector
from geosamp.limits import MAX_MASK_CELLS, check_limit

MASKED = "removed by"
_QUARTER_SEGMENTS = 32  # a buffer's arcs then fall short by 0.03% of its width at most
_STEP_METRES = 200.0  # edges are cut to this before they change CRS, so that they bend as they should
_MOST_STEPS = 2_000_000
_ZONE_DEGREES = 4


@dataclass(frozen=True)
class Mask:
    """The ground to keep and the ground to drop, in the frame's CRS.

    Held as WKB, because a prepared geometry may not be shared between threads.
    """

    within: bytes | None
    exclude: bytes | None

    @property
    def reason(self) -> str:
        """Why what it drops is left out."""
        given = [f"`{name}`" for name, shape in vars(self).items() if shape is not None]
        return f"{MASKED} {' and '.join(given)}"

    def load(self) -> "LoadedMask":
        shapes = shapely.from_wkb(np.array([self.within, self.exclude], dtype=object))
        shapely.prepare(shapes)
        return LoadedMask(self.reason, *shapes)


@dataclass(frozen=True)
class LoadedMask:
    """A mask that is ready for one thread to query."""

    reason: str
    within: shapely.Geometry | None
    exclude: shapely.Geometry | None

    def keeps(self, x: Floats, y: Floats) -> NDArray[np.bool_]:
        keep = np.ones(np.shape(x), bool) if self.within is None else shapely.intersects_xy(self.within, x, y)
        return keep if self.exclude is None else keep & ~shapely.intersects_xy(self.exclude, x, y)

    def keeps_all(self, shapes: Any) -> Any:
        keep = True if self.within is None else shapely.covers(self.within, shapes)
        return keep if self.exclude is None else keep & ~shapely.intersects(self.exclude, shapes)

    def drops_all(self, shapes: Any) -> Any:
        drop = False if self.within is None else ~shapely.intersects(self.within, shapes)
        return drop if self.exclude is None else drop | shapely.covers(self.exclude, shapes)

    def clip(
        self, parts: Geometries, dimension: int
    ) -> tuple[Geometries, NDArray[np.int64], NDArray[np.bool_]]:
        """What is left of lines or polygons, the part each came from, and which parts were touched."""
        touched = ~self.keeps_all(parts)
        clipped = parts.copy()
        clipped[touched] = None
        crossing = np.flatnonzero(touched)
        crossing = crossing[~self.drops_all(parts[crossing])]
        clipped[crossing] = parts[crossing]
        source = np.arange(len(parts))
        for shape, operation in ((self.within, shapely.intersection), (self.exclude, shapely.difference)):
            if shape is not None:
                cut = np.isin(source, crossing)
                clipped[cut] = operation(clipped[cut], shape)
                clipped, source = geometry.explode(clipped, source, dimension)
        return clipped, source, touched


def build_mask(options: Any, projection: Projection, bounds: Bounds, ledger: Ledger) -> Mask | None:
    """Read the masks of a design. A place must lie inside every `within` and outside every `exclude`."""
    shapes = []
    for option, combine in (("within", shapely.intersection_all), ("exclude", shapely.union_all)):
        sources, buffers = getattr(options, option), getattr(options, f"{option}_buffer")
        areas = [
            _area(source, option, buffer, projection, bounds, ledger)
            for source, buffer in zip(sources or (), buffers or (), strict=True)
        ]
        shapes.append(shapely.to_wkb(_polygonal(combine(areas))) if areas else None)
    return Mask(*shapes) if any(shapes) else None


def _polygonal(shape: shapely.Geometry) -> shapely.Geometry:
    parts, _ = geometry.explode(np.array([shape]), np.zeros(1, np.int64), 2)
    return shapely.MultiPolygon(list(parts))


def _area(
    source: Any, option: str, buffer: float, projection: Projection, bounds: Bounds, ledger: Ledger
) -> shapely.Geometry:
    shapes, crs, name = _raster_shapes(source, ledger) if is_raster(source) else _layer_shapes(source, ledger)
    if buffer <= 0 and not (shapely.get_dimensions(shapes) == 2).any() and len(shapes):
        raise DesignError(
            f"{name} has no area, so it cannot be `{option}` alone. Give `{option}_buffer` in metres."
        )
    if (crs is None) != (projection.crs is None) and not isinstance(source, shapely.Geometry):
        ledger.note(f"Only one of the frame and {name} has a CRS. They are taken to share it.")
    shapes = _nearby(shapes, crs, projection, bounds, abs(buffer))
    shapes = _reproject(shapes, crs, projection.crs, name)
    area = _polygonal(_buffer(shapes, buffer, projection) if buffer else shapely.union_all(shapes))
    if projection.geographic and max(-bounds[0], bounds[2], *np.abs(np.nan_to_num(area.bounds))) > 180:
        area = shapely.union_all([translate(area, turn) for turn in (-360, 0, 360)])
    if not area.intersects(shapely.box(*bounds).buffer(1e-9)):
        ledger.note(f"`{option}` ({name}) does not touch the frame. Check its CRS and its buffer.")
    return area


def _layer_shapes(source: Any, ledger: Ledger) -> tuple[Geometries, CRS | None, str]:
    layer = read_vector(source, prefer=("polygons",))
    ledger.read(layer.path, layer.notes)
    shapes, crs = np.asarray(layer.table.geometry.array), layer.table.crs
    rows = np.arange(len(shapes))
    points, lines, polygons = (geometry.explode(shapes, rows, dimension) for dimension in range(3))
    if not len(points[0]) + len(lines[0]) + len(polygons[0]):
        raise DataError(f"The mask {layer.name} is empty. Check the file and its layer.")
    check_degrees(crs, tuple(shapely.total_bounds(shapes)), layer.name)
    own = Ledger()  # what a mask loses is not lost from the frame
    lines = geometry.split_at_antimeridian(*lines, crs, own)
    polygons = geometry.repair(*geometry.split_at_antimeridian(*polygons, crs, own), layer.name, own)
    ledger.note(*(note for note in own.notes if not note.startswith("Left out")))
    return np.concatenate([points[0], lines[0], polygons[0]]), crs, layer.name


def _raster_shapes(source: Any, ledger: Ledger) -> tuple[Geometries, CRS | None, str]:
    """The cells that hold data other than zero, as polygons."""
    raster = open_raster(source)
    ledger.read(raster.path, raster.notes)
    check_limit(raster.width * raster.height, MAX_MASK_CELLS, f"cells in the mask {raster.name}", "Crop it.")
    strips = []
    for top in range(0, raster.height, 256):
        values, valid = raster.read(1, top, 0, min(256, raster.height - top), raster.width)
        row, column = np.nonzero(np.diff(valid & (values != 0), axis=1, prepend=False, append=False))
        strips.append(
            shapely.union_all(shapely.box(column[::2], top + row[::2], column[1::2], top + row[::2] + 1))
        )
    raster.close()
    a, b, c, d, e, f = raster.transform
    area = affine_transform(shapely.simplify(shapely.union_all(strips), 0), [a, b, d, e, c, f])
    return shapely.get_parts(area), raster.crs, raster.name


def _nearby(
    shapes: Geometries, crs: CRS | None, projection: Projection, bounds: Bounds, reach: float
) -> Geometries:
    """Drop what lies far from the frame: it costs time, and may not exist in the frame's CRS."""
    margin = 0.1 * max(bounds[2] - bounds[0], bounds[3] - bounds[1]) + (3 * reach + 100) / projection.metres
    if not projection.kept:
        return shapes
    box = np.array(bounds) + margin * np.array([-1, -1, 1, 1])
    if not same_crs(crs, projection.crs):
        try:
            box = np.array(transformer(projection.crs, crs).transform_bounds(*box))
        except ProjError:
            return shapes
    if not np.isfinite(box).all():
        return shapes
    window = shapely.box(*box)
    if crs is not None and crs.is_geographic:
        window = shapely.box(box[0], box[1], box[2] + 360 * (box[2] < box[0]), box[3])
        window = shapely.union_all([translate(window, turn) for turn in (-360, 0, 360)])
    return shapely.intersection(shapes[shapely.intersects(shapes, window)], window)


def _reproject(shapes: Geometries, source: CRS | None, target: CRS | None, name: str) -> Geometries:
    if source is None or target is None or same_crs(source, target) or not len(shapes):
        return shapes
    metres = METRES_PER_DEGREE if source.is_geographic else source.axis_info[0].unit_conversion_factor
    step = max(_STEP_METRES / metres, shapely.length(shapes).sum() / _MOST_STEPS)
    shapes = shapely.transform(
        shapely.segmentize(shapes, step), partial(_convert, source=source, target=target)
    )
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise DataError(f"Parts of {name} cannot be converted to the frame's CRS. Check its CRS, or crop it.")
    found = []
    for dimension in range(3):
        parts, owner = geometry.explode(shapes, np.arange(len(shapes)), dimension)
        found.append(geometry.split_at_antimeridian(parts, owner, target, Ledger())[0])
    return shapely.make_valid(np.concatenate(found))


def _convert(points: Floats, source: CRS, target: CRS) -> Floats:
    return np.column_stack(convert(points[:, 0], points[:, 1], source, target))


def _buffer(shapes: Geometries, metres: float, projection: Projection) -> shapely.Geometry:
    if metres < 0:  # shared borders inside the mask are not its boundary
        shapes = shapely.get_parts(shapely.union_all(shapes))
    if projection.kept or not len(shapes):
        return shapely.union_all(
            shapely.buffer(shapes, metres / projection.metres, quad_segs=_QUARTER_SEGMENTS)
        )
    # Buffer each shape in an equidistant projection centred near it.
    lon, lat = projection.lonlat(*shapely.bounds(shapes).reshape(-1, 2, 2).mean(axis=1).T)
    zone = np.round(lon / _ZONE_DEGREES).astype(int) * 1000 + np.round(lat / _ZONE_DEGREES).astype(int)
    buffered = []
    for _, members in groups(zone):
        local = CRS(f"+proj=aeqd +lon_0={lon[members[0]]:.3f} +lat_0={lat[members[0]]:.3f} +datum=WGS84")
        flat = _reproject(shapes[members], projection.crs, local, "the mask")
        grown = shapely.union_all(shapely.buffer(flat, metres, quad_segs=_QUARTER_SEGMENTS))
        buffered.append(_reproject(shapely.get_parts(grown), local, projection.crs, "the mask"))
    return shapely.union_all(np.concatenate(buffered))
