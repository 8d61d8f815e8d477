"""A sample as map layers: loading it, styling it, and what is remembered about it."""

from __future__ import annotations

import json
import os
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsFields,
    QgsMemoryProviderUtils,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtXml import QDomDocument

from .errors import Failure
from .inputs import file_of

SUMMARY = "geosamp/summary"  # a layer property: the design record, the balance and the warnings, as JSON
PLOTS = "geosamp/plots"  # a layer property: the id of the layer of plot outlines
SIGNATURE = {"site_id", "design_wt"}


def is_sample(layer: Any) -> bool:
    return isinstance(layer, QgsVectorLayer) and set(layer.fields().names()) >= SIGNATURE


def is_scratch(layer: Any) -> bool:
    return layer.providerType() == "memory"


def summary_of(layer: Any) -> dict[str, Any]:
    return json.loads(layer.customProperty(SUMMARY, "") or "{}")


def remember(layer: Any, summary: dict[str, Any]) -> None:
    layer.setCustomProperty(SUMMARY, json.dumps(summary))


def design_of(layer: Any) -> dict[str, Any]:
    """The part of a job that tells the engine where to find a sample's design record."""
    return {"record": summary_of(layer).get("record"), "record_file": file_of(layer)}


def open_table(path: str, table: str, name: str) -> Any:
    layer = QgsVectorLayer(f"{path}|layername={table}", name, "ogr")
    if not layer.isValid():
        raise Failure(f"QGIS cannot open the table '{table}' of {path}.")
    return layer


def read_table(path: str, table: str) -> tuple[Any, Any, list[Any]]:
    """The fields, geometry type and features of a GeoPackage table, without its row numbers."""
    layer = open_table(path, table, table)
    kept = [index for index in layer.attributeList() if index not in layer.primaryKeyAttributes()]
    fields = QgsFields()
    for index in kept:
        fields.append(layer.fields().at(index))
    features = []
    for stored in layer.getFeatures():
        feature, values = QgsFeature(fields), stored.attributes()
        feature.setGeometry(stored.geometry())
        feature.setAttributes([values[index] for index in kept])
        features.append(feature)
    return fields, layer.wkbType(), features


def scratch_layer(name: str, fields: Any, shape: Any, crs: Any, features: list[Any]) -> Any:
    """A layer in memory. QGIS marks it as temporary, and asks before closing a project that has one."""
    layer = QgsMemoryProviderUtils.createMemoryLayer(name, fields, shape, crs)
    layer.setCrs(crs)
    added, _ = layer.dataProvider().addFeatures(features)
    if not added:
        raise Failure(f"QGIS cannot hold '{name}' in memory: {layer.dataProvider().lastError()}")
    layer.updateExtents()
    return layer


def apply_style(layer: Any, qml: str) -> None:
    document = QDomDocument()
    document.setContent(qml)
    layer.importNamedStyle(document)


def add_unsaved(result: dict[str, Any], title: str, crs: Any) -> Any:
    """Put a fresh sample on top of the map, in a group of its own. Return the layer of sites."""
    layers = []
    for table, qml in result["styles"].items():
        fields, shape, features = read_table(result["path"], table)
        layers.append(scratch_layer(f"{table.capitalize()} (not saved)", fields, shape, crs, features))
        apply_style(layers[-1], qml)
    project = QgsProject.instance()
    group = project.layerTreeRoot().insertGroup(0, title)
    for layer in layers:
        project.addMapLayer(layer, False)
        group.addLayer(layer)
    if len(layers) > 1:
        layers[0].setCustomProperty(PLOTS, layers[1].id())
    return layers[0]


def replace_by_saved(sites: Any, path: str, tables: list[str]) -> Any:
    """Swap a scratch sample for the GeoPackage that now holds it. Return the new layer of sites."""
    project, stem = QgsProject.instance(), os.path.splitext(os.path.basename(path))[0]
    layers = [open_table(path, table, f"{stem} {table}") for table in tables]
    remember(layers[0], summary_of(sites))
    node = project.layerTreeRoot().findLayer(sites.id())
    group = node.parent() if node else project.layerTreeRoot()
    for place, layer in enumerate(layers, group.children().index(node) if node else 0):
        project.addMapLayer(layer, False)
        group.insertLayer(place, layer)
    plots = project.mapLayer(sites.customProperty(PLOTS, ""))
    if sites.isEditable():
        sites.rollBack()  # the edits are in the file
    project.removeMapLayers([sites.id(), *([plots.id()] if plots and len(layers) > 1 else [])])
    return layers[0]


def refuse_open_file(path: str, project: Any) -> None:
    """Replacing a file under an open layer can lose edits, or damage a GeoPackage."""
    if project is None or not os.path.exists(path):
        return
    for layer in project.mapLayers().values():
        if (used := file_of(layer)) and os.path.samefile(used, path):
            raise Failure(
                f"{os.path.basename(path)} is open in this project, as '{layer.name()}'. "
                "Choose another file, or remove that layer first."
            )
