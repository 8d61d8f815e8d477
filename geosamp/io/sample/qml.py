"""The pieces of QGIS's XML that styles and projects share."""

import re
from collections.abc import Mapping
from html import escape

WHITE, CLEAR, INK = "255,255,255,255", "255,255,255,0", "35,35,35,255"
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# How QGIS's value map spells an empty choice.
NULL_CHOICE = "{2839923C-8B7D-419E-B84B-CA2FE9B80EC7}"


def xml_text(value: object) -> str:
    """Any value as XML text or an attribute, with U+FFFD for the characters that XML cannot hold."""
    return escape(NOT_IN_XML.sub("\ufffd", str(value)))


def tag(tag: str, /, *children: str, **attributes: object) -> str:
    """An element around other elements. `class_` stands for class."""
    written = "".join(f' {key.rstrip("_")}="{xml_text(value)}"' for key, value in attributes.items())
    return f"<{tag}{written}>\n" + "".join(children) + f"</{tag}>\n" if children else f"<{tag}{written}/>\n"


def text_tag(name: str, text: object, /, **attributes: object) -> str:
    """An element around a text."""
    opening = tag(name, **attributes).removesuffix("/>\n")
    return f"{opening}>{xml_text(text)}</{name}>\n"


def option_map(values: Mapping[str, object]) -> str:
    options = (
        tag("Option", name=name, type="bool", value=str(value).lower())
        if isinstance(value, bool)
        else tag("Option", name=name, type="QString", value=value)
        for name, value in values.items()
    )
    return tag("Option", *options, type="Map")


def rgba(colour: str, alpha: int = 255) -> str:
    """A colour such as #d55e00, as QGIS writes it."""
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), alpha]))


def marker(shape: str, size: float, fill: str, line: str, width: float) -> str:
    look = {"name": shape, "size": size, "color": fill, "outline_color": line, "outline_width": width}
    units = {"size_unit": "MM", "outline_width_unit": "MM", "joinstyle": "miter"}
    return symbol_layer("SimpleMarker", look | units)


def symbol_layer(kind: str, look: Mapping[str, object]) -> str:
    return tag("layer", option_map(look), class_=kind, enabled=1)


def single_symbol(kind: str, *layers: str) -> str:
    symbol = tag("symbol", *layers, name=0, type=kind, alpha=1)
    return tag("renderer-v2", tag("symbols", symbol), type="singleSymbol")


def labels(expression: str, size: float = 8, distance: float = 1.8) -> str:
    halo = tag(
        "text-buffer", bufferDraw=1, bufferSize=0.8, bufferSizeUnits="MM", bufferColor=WHITE, bufferOpacity=1
    )
    text = tag(
        "text-style",
        halo,
        fieldName=expression,
        isExpression=int(not expression.isidentifier()),
        fontSize=size,
        fontWeight=50,
        fontSizeUnit="Point",
        textColor=INK,
        textOpacity=1,
    )
    placement = tag("placement", placement=6, dist=distance, distUnits="MM", offsetType=0, priority=5)
    return tag("labeling", tag("settings", text, placement, tag("rendering", drawLabels=1)), type="simple")


def widget(kind: str, settings: Mapping[str, object]) -> str:
    """How a form edits a field."""
    return tag("editWidget", tag("config", option_map(settings)), type=kind)


def list_widget(choices: Mapping[str, str]) -> str:
    """A drop-down list. `choices` maps what it shows to what it stores."""
    entries = (option_map({shown: value}) for shown, value in choices.items())
    listed = tag("Option", *entries, name="map", type="List")
    return tag("editWidget", tag("config", tag("Option", listed, type="Map")), type="ValueMap")
