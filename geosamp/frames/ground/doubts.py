"""Signs that a frame's CRS is missing or wrong, or that its x and y are swapped."""

import math

from pyproj import CRS

from geosamp.frames.ground.projection import METRES_PER_DEGREE, Bounds
from geosamp.io.datums import WGS84, degrees_outside, transformer

# Whole countries are mapped in one zone, so only a frame that is further than this from it is in doubt.
_FAR_METRES = 1_500_000
_NEAR_METRES = 200_000


def doubts_about(crs: CRS | None, bounds: Bounds, name: str) -> list[str]:
    """What to tell the user about a frame whose CRS is missing, or seems to be wrong."""
    west, south, east, north = bounds
    like_degrees = west >= -180 and east <= 360 and south >= -90 and north <= 90
    advice = "Its numbers look like degrees. If they are, give crs='EPSG:4326'."
    if crs is None:
        note = (
            f"{name} has no CRS, so it is taken as a local plane: measures and distances are in its map "
            "units."
        )
        return [f"{note} {advice if like_degrees else 'Give `crs` if you know it.'}"]
    side = max(east - west, north - south)
    if crs.is_projected and like_degrees and 0 < side < min(max(abs(west), abs(south)) / 4, 10):
        return [f"In its CRS, {name} is only {side:.2g} map units across. {advice}"]
    return _far_from_home(crs, bounds, name) if crs.is_projected else []


def _far_from_home(crs: CRS, bounds: Bounds, name: str) -> list[str]:
    west, south, east, north = bounds
    middle = ((west + east) / 2, (south + north) / 2)
    places = [middle, *((x, y) for x in (west, east) for y in (south, north))]
    if any(_metres_outside(crs, *place) <= _FAR_METRES for place in places):
        return []
    lon, lat = transformer(crs, WGS84).transform(*middle)
    if not math.isfinite(lon + lat):
        return []  # which is refused, or is one stray point's doing
    swapped = _metres_outside(crs, *middle[::-1]) <= _NEAR_METRES
    mend = "It would lie inside with x and y swapped: x must be the easting." if swapped else "Check `crs`."
    return [
        f"{name} lies at longitude {lon:.1f} and latitude {lat:.1f}, far outside the area that '{crs.name}' "
        f"is made for. {mend}"
    ]


def _metres_outside(crs: CRS, x: float, y: float) -> float:
    """Roughly how far a place is from the area of use. 0 if the CRS states none."""
    area = crs.area_of_use
    if area is None:
        return 0.0
    lon, lat = transformer(crs, WGS84).transform(x, y)
    if not math.isfinite(lon + lat):
        return math.inf
    across, along = degrees_outside(area, lon, lat)
    if crs.utm_zone:  # Landsat keeps to the northern zones south of the equator
        along = 0
    return METRES_PER_DEGREE * math.hypot(across * math.cos(math.radians(lat)), along)
