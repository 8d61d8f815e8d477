"""How the crew's map shows the plots: by their status, with each stratum's next reserve marked."""

import uuid

import pandas as pd

from geosamp.io.sample.qml import CLEAR, INK, WHITE, labels, marker, rgba, single_symbol, symbol_layer, tag
from geosamp.io.sample.styles import COLOURS

_UNVISITED = "coalesce(status, '') = ''"
_WAITING = f"site_use = 'reserve' AND {_UNVISITED}"
_GREEN, _GREY, _YELLOW = "#009e73", "#6b6b6b", "#f0e442"


def _is_next(sites: pd.DataFrame) -> str | None:
    """An expression for the reserve that waits, while the one before it does not. None without reserves.

    An aggregate such as minimum() would be shorter, but can crash QGIS if edits are saved as the map is
    drawn.
    """
    reserves = sites[sites["site_use"] == "reserve"]
    if not len(reserves):
        return None
    turns = list(zip(reserves["stratum"], reserves["res_rank"], reserves["site_id"], strict=True))
    first_plot = {(stratum, rank): site for stratum, rank, site in reversed(turns)}
    pairs = [(site, first_plot.get((stratum, rank - 1))) for stratum, rank, site in turns]
    table = ", ".join(_literal(str(site)) for pair in pairs if pair[1] is not None for site in pair)
    before = f"get_feature(@layer_id, 'site_id', map_get(map({table}), site_id))"
    return f"{_WAITING} AND if(res_rank = 1, true, coalesce(attribute({before}, 'status'), '') <> '')"


def _literal(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def _rules(is_next: str | None) -> dict[str, tuple[str, list[str]]]:
    """The legend's entries, each with its filter and symbol. Shapes differ, since sunlight hides colours."""
    blue = rgba(COLOURS["reserve"])
    reserves = {
        "Next reserve": (is_next or "", [marker("star", 7, rgba(_YELLOW), blue, 0.5)]),
        "Later reserve": (f"{_WAITING} AND NOT ({is_next})", [marker("circle", 2.2, WHITE, blue, 0.4)]),
    }
    return {
        "To visit": (
            f"site_use <> 'reserve' AND {_UNVISITED}",
            [marker("circle", 4, rgba(COLOURS["base"]), WHITE, 0.5)],
        ),
        **(reserves if is_next else {}),
        "Measured": ("status = 'measured'", [marker("square", 3.2, rgba(_GREEN), WHITE, 0.4)]),
        "Not a target": ("status = 'non_target'", [marker("triangle", 3.8, rgba(_GREY), WHITE, 0.4)]),
        "No access": ("status = 'no_access'", [marker("cross_fill", 4, INK, WHITE, 0.3)]),
        "Unknown status": ("ELSE", [marker("diamond", 4, CLEAR, INK, 0.5)]),
    }


def plot_symbols(sites: pd.DataFrame) -> list[str]:
    """The renderer and the labels of the layer of sites."""
    is_next, rules, symbols = _is_next(sites), [], []
    for number, (label, (condition, layers)) in enumerate(_rules(is_next).items()):
        rules.append(tag("rule", key=_key(label), label=label, filter=condition, symbol=number))
        symbols.append(tag("symbol", *layers, name=number, type="marker", alpha=1))
    renderer = tag(
        "renderer-v2", tag("rules", *rules, key=_key("")), tag("symbols", *symbols), type="RuleRenderer"
    )
    beside = "' (next in ' || stratum || ')'" if sites["stratum"].nunique() > 1 else "' (next)'"
    return [renderer, labels(f"site_id || if({is_next}, {beside}, '')" if is_next else "site_id", 9, 2.8)]


def _key(label: str) -> str:
    return f"{{{uuid.uuid5(uuid.NAMESPACE_OID, label)}}}"


def outline_symbol() -> str:
    look = {"color": rgba(COLOURS["base"], 25), "outline_color": rgba(COLOURS["base"]), "outline_width": 0.35}
    return single_symbol("fill", symbol_layer("SimpleFill", look))


def backdrop_symbol(is_area: bool) -> str:
    """Pale and see-through, so that a crew's own aerial photograph can lie under it."""
    if is_area:
        look = {"color": rgba("#b3d3b0", 90), "outline_color": rgba("#6f8f6c"), "outline_width": 0.2}
        return single_symbol("fill", symbol_layer("SimpleFill", look))
    return single_symbol(
        "line", symbol_layer("SimpleLine", {"line_color": rgba("#6aaed6"), "line_width": 0.4})
    )
