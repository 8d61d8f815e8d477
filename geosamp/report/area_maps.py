"""A map of small areas: each one's estimate, and beside it how sure that is."""

from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from geosamp.errors import DataError
from geosamp.frames.shapes.geometry import explode
from geosamp.io.sample.areas import colour_classes, has_outlines
from geosamp.report import furniture
from geosamp.report.figures import INK, MUTED, new_figure, one_line
from geosamp.report.view import View, reproject

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARGINS = [0, 5, 10, 20, 30, 50, 100]
_ORANGES = ["#feedde", "#fdd0a2", "#fdae6b", "#fd8d3c", "#e6550d", "#a63603"]  # ColorBrewer's
_NO_ESTIMATE = "#d9d9d9"
# In inches: the side of a map, the gap around it, and the room above and below.
_WIDTH, _GAP, _HEAD, _FOOT, _BOTTOM = 4.4, 0.3, 0.45, 0.7, 0.6


def areas_figure(table: Any) -> "Figure":
    """A row of two maps for each variable."""
    if not has_outlines(table) or not shapely.area(np.asarray(table.geometry.dropna().array)).any():
        raise DataError(
            "The areas are not polygons, so they cannot be mapped. Give a layer of them, and the frame."
        )
    places = shapely.get_coordinates(np.asarray(table.geometry.array))
    view = View.fitting(places[:: len(places) // 20_000 + 1], table.crs)
    places = reproject(places, table.crs, view.crs)
    low, high = np.nanmin(places, axis=0), np.nanmax(places, axis=0)
    height = float(np.clip(_WIDTH * (high - low)[1] / (high - low)[0], 2, 6))
    half = np.array([_WIDTH, height]) * ((high - low) / (_WIDTH, height)).max() * 0.52
    (west, south), (east, north) = (low + high) / 2 - half, (low + high) / 2 + half
    variables = list(dict.fromkeys(table["variable"]))
    page = np.array([2 * _WIDTH + 3 * _GAP, len(variables) * (_HEAD + height + _FOOT) + _BOTTOM])
    figure = new_figure(*page)

    def add_axes(*box: float) -> Any:
        left, bottom, wide, tall = np.array(box) / np.tile(page, 2)
        return figure.add_axes((left, bottom, wide, tall))

    for number, variable in enumerate(variables):
        rows, bottom = (
            table[table["variable"] == variable],
            page[1] - (number + 1) * (_HEAD + height + _FOOT) + _FOOT,
        )
        unit = "" if rows["unit"].iloc[0] == "as measured" else f" ({rows['unit'].iloc[0]})"
        panels: list[tuple[str, Any, Any, list[str]]] = [
            (f"Mean of {one_line(variable, 30)}{unit}", rows["estimate"], *colour_classes(rows["estimate"])),
            ("Margin, ± % of the estimate", (100 * rows["margin"]).clip(upper=99.9), _MARGINS, _ORANGES),
        ]
        for place, (title, values, limits, colours) in enumerate(panels):
            left = _GAP + place * (_WIDTH + _GAP)
            axes = add_axes(left, bottom, _WIDTH, height)
            axes.set(xlim=(west, east), ylim=(south, north), aspect="equal", autoscale_on=False)
            axes.set_axis_off()
            axes.set_title(title, loc="left", fontsize=11, fontweight="bold", color=INK)
            painted = _paint(axes, rows, view, values.to_numpy(float), limits, colours)
            bar = figure.colorbar(
                painted, add_axes(left + 0.2, bottom - 0.25, _WIDTH - 0.4, 0.12), orientation="horizontal"
            )
            bar.set_ticks(
                limits,
                labels=[f"{limit:,.6g}" for limit in limits[:-1]]
                + ["more" if place else f"{limits[-1]:,.6g}"],
            )
            bar.ax.tick_params(labelsize=8)
    inches = figure.dpi_scale_trans
    system = "us" if table["unit"].str.contains("acre").any() else None
    furniture.add_scale_bar(axes, view, inches, _GAP + 0.2, 0.3, system)
    note = "Areas with a dark outline rest on the design, and the others on the model."
    note = note if (table["basis"] == "design").any() else "Every area's estimate rests on the model."
    note += " Grey ones have no figure." * bool(table["margin"].isna().any())
    figure.text(
        page[0] - _GAP,
        0.25,
        f"{note}\n{one_line(view.name, 70)}",
        fontsize=7.5,
        ha="right",
        color=MUTED,
        transform=inches,
    )
    return figure


def _paint(axes: Any, rows: Any, view: View, values: Any, limits: Any, colours: list[str]) -> Any:
    from matplotlib.collections import PathCollection
    from matplotlib.colors import BoundaryNorm, ListedColormap

    from geosamp.report.painting import polygon_paths

    parts, row = explode(np.asarray(rows.geometry.array), np.arange(len(rows)), 2)
    paths = polygon_paths(shapely.transform(parts, lambda xy: reproject(xy, rows.crs, view.crs)))
    scale = ListedColormap(colours).with_extremes(bad=_NO_ESTIMATE)
    line = min(0.4, 12 / np.sqrt(len(paths)))
    painted = PathCollection(
        paths, cmap=scale, norm=BoundaryNorm(limits, len(colours)), edgecolors="#9a9a9a", linewidths=line
    )
    painted.set_array(np.ma.masked_invalid(values[row]))
    axes.add_collection(painted)
    by_design = (rows["basis"] == "design").to_numpy()[row]
    outlined = [path for path, chosen in zip(paths, by_design, strict=True) if chosen]
    axes.add_collection(PathCollection(outlined, facecolors="none", edgecolors=INK, linewidths=1.0))
    return painted
