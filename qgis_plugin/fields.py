"""Attribute fields, which QGIS types one way before 3.38 and another way after."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsFeature, QgsField, QgsFields
from qgis.PyQt import QtCore

TYPES = {"int": int, "float": float, "str": str}


def new_field(name: str, kind: type) -> Any:
    """A field that holds `int`, `float` or `str`."""
    if Qgis.QGIS_VERSION_INT >= 33800:
        types = QtCore.QMetaType.Type
        text = types.QString
    else:
        types = QtCore.QVariant
        text = types.String
    return QgsField(name, {int: types.LongLong, float: types.Double, str: text}[kind])


def table_fields(table: dict[str, Any]) -> Any:
    """The fields of a table that the engine sent."""
    fields = QgsFields()
    for name, kind in table["columns"].items():
        fields.append(new_field(name, TYPES[kind]))
    return fields


def table_features(table: dict[str, Any]) -> list[Any]:
    """The rows of a table that the engine sent."""
    fields = table_fields(table)
    features = [QgsFeature(fields) for _ in table["rows"]]
    for index, row in enumerate(table["rows"]):
        features[index].setAttributes(row)
    return features
