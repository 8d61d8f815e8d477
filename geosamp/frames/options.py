"""The options that say what the population is: how the frame is read, masked and divided."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from geosamp.inputs import MaskSource, VariableSource
from geosamp.options import FRAMES, declared, option

_variable = partial(option, "variables", "variable")
_mask = partial(option, "masks", many=True)
_reading = partial(option, "reading")


@dataclass(frozen=True)
class Population:
    """None means not given."""

    size: VariableSource = _variable("A column, band or raster: probability is proportional to it.")
    spread_on: list[VariableSource] = _variable(
        "Columns, bands or rasters to spread over. Name x and y to include the coordinates.", many=True
    )
    strata: VariableSource = _variable(
        "A column, band, class raster or layer of polygons that gives the strata."
    )
    proxy: VariableSource = _variable("A column, band or raster whose spread guides Neyman allocation.")

    within: list[MaskSource] = _mask("layer", "Sample only inside this layer.")
    within_buffer: Any = _mask("float", "Metres to grow `within` by; negative shrinks it.", needs="within")
    exclude: list[MaskSource] = _mask("layer", "Sample only outside this layer.")
    exclude_buffer: Any = _mask("float", "Metres to grow `exclude` by; negative shrinks it.", needs="exclude")

    layer: str = _reading(
        "text", "The layer or sheet to read. For several as one frame: a,b or a pattern such as *."
    )
    where: str = _reading("text", "An SQL condition that selects features.", frames=FRAMES[:3])
    band: int = _reading("int", "The band whose data cells are the frame. Default: 1.", frames=FRAMES[3:])
    nodata: float = _reading("float", "The value of empty cells, if not the declared one.", frames=FRAMES[3:])
    crs: Any = _reading("text", "The frame's CRS, where the file has none or a wrong one.")
    x: str = _reading("text", "The column of x coordinates or longitudes, in a table.", frames=FRAMES[:1])
    y: str = _reading("text", "The column of y coordinates or latitudes, in a table.", frames=FRAMES[:1])
    encoding: str = _reading("text", "The code page of a table's text, such as cp1252.", frames=FRAMES[:3])
    enclosed: bool = _reading(
        "flag", "Sample the area inside the lines, such as a walked GPS boundary.", frames=FRAMES[:3]
    )
    stated_units: str | None = None  # no option: what `units` was, once every length is in metres


READ_OPTIONS = tuple(declared(Population, "reading"))
MASK_OPTIONS = tuple(declared(Population, "masks"))
# The options that decide what the population is and where the probability lies in it.
DEFINING_OPTIONS = (*READ_OPTIONS, "size", "strata", *MASK_OPTIONS)
