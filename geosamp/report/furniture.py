"""What helps to read a map: the scale bar, the north arrow, a graticule and the sites' labels."""

from typing import Any

import numpy as np

from geosamp.frames.ground.projection import WGS84
from geosamp.measures import SIZES
from geosamp.report.figures import INK, RULE, one_line
from geosamp.report.view import View, reproject

_LABEL_POINTS = 6.5
_LABEL_SIDES = ((1, 0.6), (-1, 0.6), (1, -0.6), (-1, -0.6), (0, 1), (0, -1))


def add_scale_bar(axes: Any, view: View, inches: Any, left: float, bottom: float, system: str | None) -> None:
    """Draw a bar of a round length. `inches` is the transform of the page, in which it is placed."""
    if view.world:
        return
    west, east = axes.get_xlim()
    map_inches = axes.get_position().width * axes.figure.get_figwidth()
    per_inch = (east - west) / map_inches * (view.metres or 1)
    unit = "map units"
    if view.metres is not None:
        small, large = ("ft", "mi") if system == "us" else ("m", "km")
        unit = large if 1.8001 * per_inch >= SIZES["length"][large] else small
        per_inch /= SIZES["length"][unit]
    power = 10 ** np.floor(np.log10(1.8 * per_inch))
    length = max(step * power for step in (1, 2, 5) if step * power <= 1.8001 * per_inch)
    label = f"{length:,.10g} {unit}"
    right = left + length / per_inch
    style = {"transform": inches, "clip_on": False, "color": INK}
    tops = bottom + 0.06
    axes.plot(
        [left, left, right, right], [tops, bottom, bottom, tops], linewidth=1.1, gid="scale-bar", **style
    )
    axes.text(right + 0.08, bottom, label, fontsize=8.5, va="baseline", gid="scale-label", **style)


def add_north_arrow(axes: Any, view: View, inches: Any, x: float, y: float) -> None:
    """Draw an arrow toward true north at the centre of the map, around a place on the page."""
    north = view.north(np.mean(axes.get_xlim()), np.mean(axes.get_ylim()))
    if north is None:
        return
    turn = np.array([[north[1], -north[0]], north])
    outline = np.array([[0, 0.15], [0.065, -0.15], [0, -0.08], [-0.065, -0.15]]) @ turn + (x, y)
    style = {"transform": inches, "clip_on": False, "color": INK}
    axes.fill(*outline.T, linewidth=0, gid="north-arrow", **style)
    axes.text(*(np.array([x, y]) + 0.25 * north), "N", fontsize=9, ha="center", va="center", **style)


def add_graticule(axes: Any, view: View) -> None:
    """Rule a world map every 30°, since it has no scale bar or north arrow."""
    if not view.world:
        return
    # Just short of the seam, so that the two edges stay on their own sides.
    lon, lat = np.meshgrid(view.meridian + np.linspace(-179.999, 179.999, 73), np.linspace(-90, 90, 37))
    grid = reproject(np.column_stack([lon.ravel(), lat.ravel()]), WGS84, view.crs).reshape(*lon.shape, 2)
    for line in (*grid[::6], *grid.swapaxes(0, 1)[::6]):
        axes.plot(*line.T, color=RULE, linewidth=0.5, zorder=2.6)


def add_labels(axes: Any, xy: np.ndarray, labels: np.ndarray) -> None:
    """Label sites, each on the side where it hides least of the other sites and labels."""
    from matplotlib.patheffects import withStroke

    centres = axes.transData.transform(xy) * 72 / axes.figure.dpi
    page = axes.bbox.extents * 72 / axes.figure.dpi
    taken = np.hstack([centres - 3.5, centres + 3.5])
    for place, centre, label in zip(xy, centres, labels, strict=True):
        text = one_line(label, 18)
        half = np.array([0.31 * _LABEL_POINTS * len(text), 0.55 * _LABEL_POINTS])
        offsets = np.array(_LABEL_SIDES) * (half + 4)
        boxes = np.hstack([centre + offsets - half, centre + offsets + half])
        hidden = _overlap(boxes, taken).sum(axis=1) + 4 * half.prod() - _overlap(boxes, page[None])[:, 0]
        best = int(hidden.round(3).argmin())
        taken = np.vstack([taken, boxes[best]])
        axes.annotate(
            text,
            place,
            xytext=offsets[best],
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=_LABEL_POINTS,
            color=INK,
            zorder=6,
            path_effects=[withStroke(linewidth=1.8, foreground="white")],
        )


def _overlap(boxes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The area that each box shares with each of the others."""
    sides = np.minimum(boxes[:, None, 2:], others[:, 2:]) - np.maximum(boxes[:, None, :2], others[:, :2])
    return sides.clip(0).prod(axis=2)
