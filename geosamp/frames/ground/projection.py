"""How a frame's coordinates relate to the ground."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS, Proj

from geosamp.core.threads import for_chunks
from geosamp.errors import DataError
from geosamp.frames.units import Floats
from geosamp.io.datums import WGS84, transformer

Bounds = tuple[float, float, float, float]

_RADIUS = 6378137.0
_ECCENTRICITY2 = 6.69437999014e-3
METRES_PER_DEGREE = 111_320.0

# A CRS is kept within these scale errors. The linear one admits the national Albers projections.
_AREA_ERROR = 0.01
_LINEAR_ERROR = 0.013
_POINTS_AT_ONCE = 1 << 18
_AZIMUTHAL_REACH = np.cos(np.radians(120))


def convert(
    x: Floats, y: Floats, source: CRS | None, target: CRS | None, over: bool = False
) -> tuple[Floats, Floats]:
    """Convert coordinates. Where either side has no CRS, both are taken to be the same."""
    if source is None or target is None or same_crs(source, target):
        return x, y
    return _apply(transformer(source, target, over).transform, x, y)


@lru_cache(maxsize=64)
def same_crs(first: CRS | None, second: CRS | None) -> bool:
    """Whether coordinates pass between the two unchanged."""
    return first is None or second is None or first.equals(second, ignore_axis_order=True)


def _apply(function: Any, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    if np.size(x) == 1:  # pyproj would take a one-element array for a scalar, which numpy deprecates
        first, second = function(float(np.ravel(x)[0]), float(np.ravel(y)[0]))
        return np.full(np.shape(x), first), np.full(np.shape(x), second)
    return function(x, y)


def _project(plane: Proj, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """Threads may share a `Proj`, though not a chosen change of datum."""
    if np.ndim(lon) != 1 or len(lon) <= _POINTS_AT_ONCE:
        return _apply(plane, lon, lat)
    x, y = np.empty(len(lon)), np.empty(len(lon))

    def fill(part: slice) -> None:
        x[part], y[part] = _apply(plane, lon[part], lat[part])

    for_chunks(fill, len(lon), _POINTS_AT_ONCE)
    return x, y


@lru_cache(maxsize=64)
def _plane(definition: str) -> Proj:
    return Proj(definition)


def geocentric(lon: Floats, lat: Floats) -> Floats:
    """Earth-centred metres, shape (..., 3). Short distances in them are right at the poles and at 180°."""
    with np.errstate(invalid="ignore"):
        sine, cosine = np.sin(np.radians(lat)), np.cos(np.radians(lat))
        normal = _RADIUS / np.sqrt(1 - _ECCENTRICITY2 * sine**2)
        east, north = np.cos(np.radians(lon)), np.sin(np.radians(lon))
    return np.stack(
        [normal * cosine * east, normal * cosine * north, normal * (1 - _ECCENTRICITY2) * sine], -1
    )


def zone_area(lat: Floats) -> Floats:
    """Square metres between the equator and a latitude in radians, per radian of longitude."""
    sine, e = np.sin(lat), np.sqrt(_ECCENTRICITY2)
    return _RADIUS**2 * (1 - e**2) / 2 * (sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e)


@dataclass(frozen=True)
class Projection:
    """A frame's CRS, and whether its own coordinates can be trusted as ground measure.

    Where they cannot, lengths and areas are measured on the ellipsoid, and `plane` is an equal-area
    projection that serves only to order the frame and to find neighbours.
    """

    crs: CRS | None
    plane: str | None = None
    metres: float = 1.0  # in one map unit; only roughly so where there is a plane
    bounds: Bounds = (0, 0, 0, 0)  # of the frame, which may run past its CRS's seam
    longitudes: tuple[float, float] | None = None  # in place of its x, where it is narrower across ±180°

    @property
    def kept(self) -> bool:
        return self.plane is None

    @property
    def geographic(self) -> bool:
        return self.crs is not None and self.crs.is_geographic

    @property
    def description(self) -> str:
        if self.crs is None:
            return "a local plane in map units"
        return self.crs.name if self.kept else "the WGS 84 ellipsoid"

    def lonlat(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """WGS 84 degrees, with longitudes from -180 to 180. NaN where there is no CRS."""
        if self.crs is None:
            return np.full(np.shape(x), np.nan), np.full(np.shape(x), np.nan)
        lon, lat = convert(x, y, self.crs, WGS84)
        with np.errstate(invalid="ignore"):
            beyond = np.abs(lon) > 180
            return np.where(beyond, (lon + 180) % 360 - 180, lon) if beyond.any() else np.array(
                lon, float
            ), lat

    @cached_property
    def window(self) -> Bounds | None:
        """A box in degrees around the frame, whose longitudes run on as its map does."""
        if self.crs is None:
            return None
        lon, lat = convert(*_mesh(self.bounds, self.longitudes, 65), self.crs, WGS84, over=True)
        whole, on_earth = np.isfinite(lon + lat).all(), np.isfinite(lon + lat)
        lon, lat = lon[on_earth], lat[on_earth]
        if np.ptp(lon) > 180 and np.ptp(lon % 360) < min(180, np.ptp(lon) / 2) and not self.geographic:
            lon = lon % 360
        west, south, east, north = lon.min(), lat.min(), lon.max(), lat.max()
        x, y = convert(np.zeros(2), np.array([-90.0, 90.0]), WGS84, self.crs)
        poles = (self.bounds[0] <= x) & (x <= self.bounds[2]) & (self.bounds[1] <= y) & (y <= self.bounds[3])
        if not whole or (poles.any() and not self.geographic):
            west, east = (west + east) / 2 - 180, (west + east) / 2 + 180
            south, north = np.where(poles | (not whole), [-90, 90], [south, north])
        slack = 0 if self.geographic else (north - south) / 100  # for the bulge between the sampled points
        return west, max(south - slack, -90), east, min(north + slack, 90)

    @property
    def adopts_by_wgs84(self) -> bool:
        """Whether `adopt` goes by way of WGS 84."""
        return not (self.geographic or self.kept)

    def adopt(self, x: Floats, y: Floats, crs: CRS | None) -> tuple[Floats, Floats]:
        """Points of another CRS in the frame's own coordinates, on the frame's side of any seam."""
        if self.geographic:
            x, y = convert(x, y, crs, self.crs)
            west, _, east, _ = self.bounds
            return np.where((x < west) | (x > east), on_turn_of(x, (west + east) / 2), x), y
        if self.kept or self.window is None or same_crs(crs, self.crs):
            return convert(x, y, crs, self.crs)
        lon, lat = convert(x, y, crs, WGS84)
        return convert(
            on_turn_of(lon, (self.window[0] + self.window[2]) / 2), lat, WGS84, self.crs, over=True
        )

    def to_plane(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Plane coordinates in metres."""
        if self.plane is not None:
            return _project(_plane(self.plane), *self.lonlat(x, y))
        return (x, y) if self.metres == 1 else (x * self.metres, y * self.metres)

    def from_plane(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The frame's own coordinates of points in the plane. NaN where the plane is off the globe."""
        if self.plane is None:
            return x / self.metres, y / self.metres
        plane = _plane(self.plane)
        lon, lat = _apply(partial(plane, inverse=True), x, y)
        # Beyond its edge a cylindrical plane starts the globe again.
        with np.errstate(invalid="ignore"):
            repeated = ~(np.abs(_apply(plane, lon, lat)[0] - x) < 1000)
        return self.adopt(np.where(repeated, np.nan, lon), np.where(repeated, np.nan, lat), WGS84)

    def to_ground(self, x: Floats, y: Floats) -> Floats:
        """One row of metres a point, in which straight distances are ground distances."""
        return np.column_stack(self.to_plane(x, y)) if self.kept else geocentric(*self.lonlat(x, y))

    def plane_bounds(self) -> tuple[Floats, Floats]:
        """The lowest and highest plane coordinates of the frame's box."""
        bounds, longitudes = self.bounds, self.longitudes
        if self.kept:
            return np.array(bounds[:2]) * self.metres, np.array(bounds[2:]) * self.metres
        points = np.column_stack(self.to_plane(*_mesh(bounds, longitudes, 33)))
        points = points[np.isfinite(points).all(axis=1)]
        return points.min(axis=0), points.max(axis=0)

    def inner_places(self) -> tuple[Floats, Floats]:
        """Nine places inside the frame's box, whose corners often lie far outside the frame."""
        x, y = (axis.reshape(7, 7)[1::2, 1::2] for axis in _mesh(self.bounds, self.longitudes, 7))
        return x.ravel(), y.ravel()

    def lengths(self, x0: Floats, y0: Floats, x1: Floats, y1: Floats) -> Floats:
        """Metres along short segments."""
        if self.kept:
            return np.hypot(x1 - x0, y1 - y0) * self.metres
        return np.linalg.norm(self.to_ground(x1, y1) - self.to_ground(x0, y0), axis=-1)

    def area_scale(self, x: Floats, y: Floats) -> Floats:
        """Square metres of ground in one square map unit, at each point."""
        if self.kept:
            return np.broadcast_to(self.metres**2, np.shape(x))
        if self.geographic:
            unit = np.radians(self.metres / METRES_PER_DEGREE)
            bend = 1 - _ECCENTRICITY2 * np.sin(y * unit) ** 2
            return (_RADIUS * unit / bend) ** 2 * (1 - _ECCENTRICITY2) * np.abs(np.cos(y * unit))
        return np.linalg.norm(np.cross(*self._derivatives(x, y)), axis=-1)

    def _derivatives(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        step = 1 / self.metres
        here = geocentric(*self.lonlat(x, y))
        east, north = geocentric(*self.lonlat(x + step, y)), geocentric(*self.lonlat(x, y + step))
        return (east - here) / step, (north - here) / step


def on_turn_of(lon: Floats, near: float) -> Floats:
    """Longitudes moved by whole turns to within 180° of `near`."""
    with np.errstate(invalid="ignore"):
        return lon - 360 * np.round((lon - near) / 360)


def occupied_longitudes(west: Floats, east: Floats) -> NDArray[np.bool_]:
    """Which of the 360 whole degrees some interval touches."""
    first = np.floor(west).astype(np.int64)
    span = np.minimum(np.floor(east).astype(np.int64) - first + 1, 360)
    first %= 360
    depth = np.cumsum(np.bincount(first, minlength=721) - np.bincount(first + span, minlength=721))
    return (depth[:360] > 0) | (depth[360:720] > 0)


def narrowest_longitudes(bounds: Bounds, occupied: NDArray[np.bool_] | None) -> tuple[float, float] | None:
    """West and east limits of a frame that is narrower across the antimeridian, or else None."""
    if occupied is None or bounds[2] - bounds[0] <= 180:
        return None
    degrees = np.flatnonzero(occupied)
    gaps = np.diff(degrees, append=degrees[0] + 360)
    widest = int(gaps.argmax())
    west = float(degrees[widest] + gaps[widest]) % 360
    width = 361.0 - gaps[widest]
    return (west, west + float(width)) if width < bounds[2] - bounds[0] else None


def _mesh(bounds: Bounds, longitudes: tuple[float, float] | None, count: int) -> tuple[Floats, Floats]:
    west, east = bounds[::2] if longitudes is None else longitudes
    x, y = np.meshgrid(np.linspace(west, east, count), np.linspace(bounds[1], bounds[3], count))
    return x.ravel(), y.ravel()


def check_degrees(
    crs: CRS | None,
    bounds: Bounds,
    name: str,
    slack: float = 1e-6,
    mend: str = "give the right one with `crs`",
) -> None:
    """Refuse coordinates that cannot be the degrees that their CRS says they are."""
    if crs is None or not crs.is_geographic:
        return
    west, south, east, north = np.degrees(np.array(bounds) * crs.axis_info[0].unit_conversion_factor)
    if max(-south, north) > 90 + slack or max(-west, east) > 540:
        raise DataError(
            f"The CRS of {name} is in degrees, but x runs from {west:.6g} to {east:.6g} and y from "
            f"{south:.6g} to {north:.6g}, and a latitude lies within ±90. Either x and y are swapped, "
            f"or the CRS is wrong: {mend}."
        )


def choose_projection(
    crs: CRS | None, bounds: Bounds, name: str, longitudes: tuple[float, float] | None = None
) -> Projection:
    """Keep a projected CRS whose scale is right to about 1% over `bounds`; else measure on the ellipsoid."""
    if crs is None:
        return Projection(None, bounds=bounds)
    if not (crs.is_geographic or crs.is_projected):
        raise DataError(f"The CRS of {name}, '{crs.name}', is not a map CRS. Give the right one with `crs`.")
    unit = crs.axis_info[0].unit_conversion_factor
    metres = float(np.degrees(unit)) * METRES_PER_DEGREE if crs.is_geographic else unit
    own = Projection(crs, None, metres, bounds, longitudes)
    x, y = _mesh(bounds, longitudes, 9)
    ground = geocentric(*own.lonlat(x, y))
    on_earth = np.isfinite(ground).all(axis=1)
    if not on_earth.any():
        raise DataError(f"The coordinates of {name} lie outside '{crs.name}'. Give the right CRS with `crs`.")
    if crs.is_projected and on_earth.all() and _is_true_to_scale(own, x, y):
        return own
    directions = ground[on_earth] / np.linalg.norm(ground[on_earth], axis=1, keepdims=True)
    centre = directions.mean(axis=0)
    length = np.linalg.norm(centre)
    lon = np.degrees(np.arctan2(centre[1], centre[0]))
    if length > 0.3 and (directions @ centre).min() / length > _AZIMUTHAL_REACH:
        lat = np.degrees(np.arcsin(np.clip(centre[2] / length, -1, 1)))
        return replace(own, plane=f"+proj=laea +lon_0={lon:.4f} +lat_0={lat:.4f} +datum=WGS84")
    middle = own.lonlat(np.array([x.mean()]), np.array([y.mean()]))[0][0]
    middle = middle if np.isfinite(middle) else 0.0
    return replace(own, plane=f"+proj=cea +lat_ts=30 +lon_0={middle:.4f} +datum=WGS84")


def _is_true_to_scale(projection: Projection, x: Floats, y: Floats) -> bool:
    east, north = projection._derivatives(x, y)
    jacobians = np.stack([east, north], axis=-1) / projection.metres
    if not np.isfinite(jacobians).all():
        return False
    scales = np.linalg.svd(jacobians, compute_uv=False)
    # Web Mercator comes within 1% at the equator, but nobody means it as a measure.
    web = projection.crs is not None and any(
        mark in projection.crs.to_wkt() for mark in ("Pseudo Mercator", "Auxiliary_Sphere", "nadgrids=@null")
    )
    return bool(
        not web
        and np.abs(scales - 1).max() <= _LINEAR_ERROR
        and np.abs(scales.prod(axis=1) - 1).max() <= _AREA_ERROR
    )
