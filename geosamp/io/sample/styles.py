"""QGIS styles for the sites, the plot outlines and small areas."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from geosamp.columns import DESIGN_COLUMNS, STATUSES
from geosamp.io.sample.qml import (
    CLEAR,
    NULL_CHOICE,
    WHITE,
    labels,
    list_widget,
    marker,
    rgba,
    single_symbol,
    symbol_layer,
    tag,
)

COLOURS = {"base": "#d55e00", "reserve": "#0072b2", "legacy": "#7b3294"}


def _site_symbol(use: str) -> list[str]:
    if use == "reserve":
        return [
            marker("circle", 2.4, CLEAR, WHITE, 1.1),
            marker("circle", 2.4, CLEAR, rgba(COLOURS[use]), 0.5),
        ]
    shape, size = ("diamond", 3.8) if use == "legacy" else ("circle", 3.0)
    return [marker(shape, size, rgba(COLOURS[use]), WHITE, 0.4)]


def _plot_symbol(use: str) -> list[str]:
    look = {"color": rgba(COLOURS[use], 40), "outline_color": rgba(COLOURS[use]), "outline_width": 0.35}
    dashes = {"outline_style": "dash" if use == "reserve" else "solid", "outline_width_unit": "MM"}
    return [symbol_layer("SimpleFill", look | dashes)]


def _renderer(kind: str, symbols: Mapping[str, list[str]], by_use: bool = True) -> str:
    if not by_use:
        return single_symbol(kind, *symbols["base"])
    categories = (
        tag("category", value=use, label=use.capitalize(), symbol=number, render="true")
        for number, use in enumerate(symbols)
    )
    drawn = (
        tag("symbol", *layers, name=number, type=kind, alpha=1)
        for number, layers in enumerate(symbols.values())
    )
    return tag(
        "renderer-v2",
        tag("categories", *categories),
        tag("symbols", *drawn),
        type="categorizedSymbol",
        attr="site_use",
    )


def _status_widget() -> str:
    choices = {"(not visited)": NULL_CHOICE} | {status: status for status in STATUSES}
    return tag("fieldConfiguration", tag("field", list_widget(choices), name="status"))


def _document(*parts: str, labelled: bool) -> str:
    return "<!DOCTYPE qgis>\n" + tag("qgis", *parts, version="3.22.0", labelsEnabled=int(labelled))


def sites_qml(columns: Iterable[str]) -> str:
    """The style of a sites layer with these columns: symbols, labels, a status list and a locked design."""
    columns = list(columns)
    parts = [_renderer("marker", {use: _site_symbol(use) for use in COLOURS}, "site_use" in columns)]
    if "site_id" in columns:
        parts += [labels("site_id"), '<previewExpression>"site_id"</previewExpression>\n']
    if "status" in columns:
        parts.append(_status_widget())
    locks = (tag("field", name=name, editable=int(name not in DESIGN_COLUMNS)) for name in columns)
    return _document(
        *parts,
        tag("editable", *locks),
        "<layerGeometryType>0</layerGeometryType>\n",
        labelled="site_id" in columns,
    )


def areas_qml(limits: Sequence[float], colours: Sequence[str]) -> str:
    """The style of small areas: a colour for each range of the estimate."""
    ranges, symbols = [], []
    for number, ((low, high), colour) in enumerate(zip(pairwise(limits), colours, strict=True)):
        label = f"{low:,.6g} to {high:,.6g}"
        ranges.append(tag("range", lower=low, upper=high, label=label, symbol=number, render="true"))
        layer = symbol_layer(
            "SimpleFill", {"color": rgba(colour), "outline_color": WHITE, "outline_width": 0.15}
        )
        symbols.append(tag("symbol", layer, name=number, type="fill", alpha=1))
    parts = tag("ranges", *ranges), tag("symbols", *symbols)
    renderer = tag("renderer-v2", *parts, type="graduatedSymbol", attr="estimate")
    return _document(renderer, "<layerGeometryType>2</layerGeometryType>\n", labelled=False)


def plots_qml() -> str:
    """The style of the plot outlines, in the colours of their sites."""
    locks = (tag("field", name=name, editable=0) for name in ("site_id", "site_use", "stratum"))
    renderer = _renderer("fill", {use: _plot_symbol(use) for use in COLOURS})
    return _document(
        renderer, tag("editable", *locks), "<layerGeometryType>2</layerGeometryType>\n", labelled=False
    )
