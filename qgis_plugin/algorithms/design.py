"""geosamp's design options as Processing parameters. Each is named as its option is, in capitals."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterMatrix,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ..declarations import (
    LABELS,
    LARGEST_INTEGER,
    METHODS,
    OPTIONS,
    ORDERS,
    SIGNED,
)
from ..errors import Failure
from ..inputs import PartInput
from ..option_words import option_help
from ..parsing import parse_number
from .base import Algorithm

DEFAULT = "default"
CLASSES = ("STRATA", "POST_STRATA", "ASSIST", "MAP")  # the variables that may be text
COMMON = ("strata", "allocation", "reserve", "min_distance", "plot_radius")
INTEGER = QgsProcessingParameterNumber.Type.Integer
DOUBLE = QgsProcessingParameterNumber.Type.Double
SHAPES = QgsProcessing.SourceType


def choice(name: str, label: str, choices: Any) -> Any:
    """A choice made by name, not by position, so that a saved model outlives a change to the list."""
    return QgsProcessingParameterEnum(
        name, label, [DEFAULT, *choices], defaultValue=DEFAULT, usesStaticStrings=True
    )


def read_choice(algorithm: Algorithm, name: str) -> str | None:
    # As text: parameterAsEnumString would turn a misspelt choice into the default.
    value = algorithm.read(algorithm.parameterAsString, name)
    return None if value == DEFAULT else value


def field(name: str, label: str, parent: str, *, numeric: bool = False, many: bool = False) -> Any:
    types = QgsProcessingParameterField.DataType
    return QgsProcessingParameterField(
        name, label, None, parent, types.Numeric if numeric else types.Any, many, True
    )


def stratum_table(name: str, label: str, heading: str) -> Any:
    return QgsProcessingParameterMatrix(name, label, 0, False, ["Stratum", heading], None, True)


def read_stratum_table(algorithm: Algorithm, name: str, kind: type) -> dict[str, Any] | None:
    cells = algorithm.read(algorithm.parameterAsMatrix, name) or []
    if not any(cells):
        return None
    if len(cells) % 2:
        raise Failure(f"{name} takes pairs: a stratum, then its number.")
    table = {}
    for index in range(0, len(cells), 2):
        stratum = cells[index]
        label = str(int(stratum) if isinstance(stratum, float) and stratum.is_integer() else stratum)
        if label in table:
            raise Failure(f"{name} lists the stratum '{label}' twice.")
        table[label] = parse_number(cells[index + 1], kind, name)
    return table


def add_either_frame(algorithm: Algorithm) -> dict[str, Any]:
    """Add a vector frame and a raster frame, and say which of them has the fields and which the bands."""
    shapes = [SHAPES.TypeVectorAnyGeometry]
    algorithm.add(
        QgsProcessingParameterFeatureSource("INPUT", "Vector frame", shapes, None, True),
        "The points, lines or polygons to sample from.",
    )
    algorithm.add(
        QgsProcessingParameterRasterLayer("INPUT_RASTER", "Raster frame", None, True),
        "The raster to sample from, in place of a vector frame.",
    )
    band = QgsProcessingParameterBand("BAND", "Band of a raster frame", None, "INPUT_RASTER", True)
    algorithm.add(band, OPTIONS["band"].help, advanced=True)
    return {"fields_of": "INPUT", "bands_of": "INPUT_RASTER"}


def read_either_frame(algorithm: Algorithm) -> Any:
    if algorithm.is_given("INPUT") == algorithm.is_given("INPUT_RASTER"):
        raise Failure("Give one frame: a vector layer or a raster.")
    return algorithm.read_features("INPUT") or algorithm.read_raster("INPUT_RASTER")


def add_seed(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterNumber("SEED", "Seed", INTEGER, None, True, 0, LARGEST_INTEGER),
        "The same seed gives the same result. Without one, a seed is made and reported.",
    )


def add_variable(
    algorithm: Algorithm,
    name: str,
    label: str,
    text: str,
    *,
    fields_of: str = "",
    bands_of: str = "",
    many: bool = False,
    advanced: bool = True,
) -> None:
    """A variable is a field (NAME), a band of the frame (NAME_BAND) or another raster (NAME_RASTER).

    Strata may also be a field of another layer's polygons (STRATA_LAYER).
    """
    if fields_of:
        numeric = name not in CLASSES
        parameter = field(name, f"{label}: field", fields_of, numeric=numeric, many=many)
        algorithm.add(parameter, text, advanced=advanced)
    if bands_of:
        parameter = QgsProcessingParameterBand(f"{name}_BAND", f"{label}: band", None, bands_of, True, many)
        algorithm.add(parameter, text, advanced=advanced)
    parameter = QgsProcessingParameterRasterLayer(f"{name}_RASTER", f"{label}: raster", None, True)
    algorithm.add(parameter, text, advanced=advanced)
    band = QgsProcessingParameterBand(
        f"{name}_RASTER_BAND", f"{label}: that raster's band", None, f"{name}_RASTER", True, many
    )
    algorithm.add(band, "Default: the first.", advanced=True)
    if name == "STRATA":
        polygons = [SHAPES.TypeVectorPolygon]
        parameter = QgsProcessingParameterFeatureSource(
            "STRATA_LAYER", "Strata: another layer", polygons, None, True
        )
        algorithm.add(parameter, text, advanced=True)
        algorithm.add(
            field("STRATA_LAYER_FIELD", "Strata: that layer's field", "STRATA_LAYER"), text, advanced=True
        )


def _read_bands(algorithm: Algorithm, name: str) -> list[int]:
    return [band for band in algorithm.read(algorithm.parameterAsInts, name) or [] if band > 0]


def read_variable(algorithm: Algorithm, name: str, *, many: bool = False) -> Any:
    found = [*algorithm.read_names(name), *_read_bands(algorithm, f"{name}_BAND")]
    for band in _read_bands(algorithm, f"{name}_RASTER_BAND") or [1]:
        if raster := algorithm.read_raster(f"{name}_RASTER", band):
            found.append(raster)
    if zones := algorithm.read_features(f"{name}_LAYER"):
        column = algorithm.read_names(f"{name}_LAYER_FIELD")
        found.append(PartInput(zones, column=column[0]) if column else zones)
    if len(found) > 1 and not many:
        raise Failure(f"Give {name} once: as a field, a band or a raster.")
    return None if not found else found if many else found[0]


def add_options(
    algorithm: Algorithm, names: Any, frames: tuple[str, ...], *, fields_of: str = "", bands_of: str = ""
) -> None:
    """Add those of the named options that some method takes on one of these kinds of frame."""
    usable = {name for name, method in METHODS.items() if set(method.frames) & set(frames)}
    for name in names:
        option, advanced = OPTIONS[name], name not in COMMON
        if not (usable & set(option.methods) and set(frames) & set(option.frames)):
            continue
        if option.kind == "variable":
            parents: dict[str, Any] = {"fields_of": fields_of, "bands_of": bands_of, "many": option.many}
            add_variable(
                algorithm, name.upper(), LABELS[name], option_help(option), advanced=advanced, **parents
            )
        else:
            algorithm.add(_parameter(name, frames), option_help(option), advanced=advanced)


def _parameter(name: str, frames: tuple[str, ...]) -> Any:
    option, key, label = OPTIONS[name], name.upper(), LABELS[name]
    if option.kind == "choice":
        suited = ORDERS if name == "order" else dict.fromkeys(option.choices, frames)
        return choice(key, label, [item for item in option.choices if set(suited[item]) & set(frames)])
    if option.kind == "flag":
        return QgsProcessingParameterBoolean(key, label, False)
    if option.kind == "mapping":
        return stratum_table(key, label, "Standard deviation")
    if option.kind == "layer":
        shape = SHAPES.TypeVectorPoint if name == "legacy" else SHAPES.TypeVectorAnyGeometry
        return QgsProcessingParameterFeatureSource(key, label, [shape], None, True)
    if option.kind == "layout":
        return QgsProcessingParameterString(key, label, None, False, True)
    label += " (metres, or feet in US units)" if option.is_length else ""
    parameter = QgsProcessingParameterNumber(
        key, label, INTEGER if option.kind == "int" else DOUBLE, None, True
    )
    if name not in SIGNED:
        parameter.setMinimum(0)
    return parameter


def read_options(algorithm: Algorithm) -> dict[str, Any]:
    """The options that the user set. geosamp refuses, by name, any that does not suit."""
    found = {name: _read(algorithm, name) for name in (*LABELS, "band")}
    return {name: value for name, value in found.items() if value is not None}


def _read(algorithm: Algorithm, name: str) -> Any:
    option, key = OPTIONS[name], name.upper()
    if option.kind == "variable":
        return read_variable(algorithm, key, many=option.many)
    if option.kind == "choice":
        return read_choice(algorithm, key)
    if option.kind == "mapping":
        return read_stratum_table(algorithm, key, float)
    if option.kind == "layer":
        return algorithm.read_features(key)
    readers = {
        "layout": algorithm.parameterAsString,
        "flag": algorithm.parameterAsBoolean,
        "int": algorithm.parameterAsInt,
        "float": algorithm.parameterAsDouble,
    }
    value = algorithm.read(readers[option.kind], key)
    return value if value and not (name == "band" and value < 0) else None
