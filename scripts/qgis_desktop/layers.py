"""Runs inside QGIS: what a user does with layers, which are found by name."""

from typing import Any

from qgis.core import (
    NULL,
    QgsCategorizedSymbolRenderer,
    QgsCoordinateReferenceSystem,
    QgsExpressionContextUtils,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsGeometry,
    QgsPalettedRasterRenderer,
    QgsProject,
    QgsRasterLayer,
    QgsRasterRange,
    QgsRenderContext,
    QgsRendererCategory,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QVariant
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QApplication
from qgis.utils import iface


def layer(name: str) -> Any:
    """The topmost layer of that name."""
    nodes = QgsProject.instance().layerTreeRoot().findLayers()
    return next(node.layer() for node in nodes if node.name() == name)


def layer_names() -> list[str]:
    return [node.name() for node in QgsProject.instance().layerTreeRoot().findLayers()]


def clear_project() -> None:
    for other in QgsProject.instance().mapLayers().values():
        if other.isEditable():
            other.rollBack()
    QgsProject.instance().clear()


def save_project(path: str) -> None:
    QgsProject.instance().write(path)


def is_unsaved() -> bool:
    return QgsProject.instance().isDirty()


def open_project(path: str) -> None:
    clear_project()
    iface.addProject(path)


def activate(name: str) -> None:
    iface.setActiveLayer(layer(name))


def drag(name: str, site: str, metres: float) -> None:
    """Move a site to the east, and leave the edit unsaved."""
    layer(name).startEditing()
    feature = next(feature for feature in layer(name).getFeatures() if feature["site_id"] == site)
    layer(name).translateFeature(feature.id(), metres, 0)


def legend_entries(name: str) -> dict[str, list[str]]:
    """The sites that each entry of a layer's legend draws."""
    renderer, context = layer(name).renderer().clone(), QgsRenderContext()
    context.expressionContext().appendScopes(QgsExpressionContextUtils.globalProjectLayerScopes(layer(name)))
    titles = {item.ruleKey(): item.label() for item in renderer.legendSymbolItems()}
    found: dict[str, list[str]] = {}
    renderer.startRender(context, layer(name).fields())
    for feature in layer(name).getFeatures():
        context.expressionContext().setFeature(feature)
        for key in set(renderer.legendKeysForFeature(feature, context)) & set(titles):
            found.setdefault(titles[key], []).append(feature["site_id"])
    renderer.stopRender(context)
    return found


def add_layer(source: str, name: str, provider: str = "ogr") -> None:
    new = QgsRasterLayer(source, name) if source.endswith(".tif") else QgsVectorLayer(source, name, provider)
    if not new.isValid():
        raise ValueError(f"QGIS cannot open {source}")
    _put_on_top(new)


def _put_on_top(new: Any) -> None:
    QgsProject.instance().addMapLayer(new, False)
    QgsProject.instance().layerTreeRoot().insertLayer(0, new)


def copy_to_memory(name: str, copy_name: str) -> None:
    copy = layer(name).materialize(QgsFeatureRequest())
    copy.setName(copy_name)
    _put_on_top(copy)


def remove_layer(name: str) -> None:
    QgsProject.instance().removeMapLayer(layer(name))


def tell(name: str, method: str, *arguments: Any) -> Any:
    """Call a method of a layer."""
    return getattr(layer(name), method)(*arguments)


def assign_crs(name: str, crs: str) -> None:
    layer(name).setCrs(QgsCoordinateReferenceSystem(crs))


def crs_of(name: str) -> str:
    return str(layer(name).crs().authid())


def add_nodata(name: str, low: float, high: float) -> None:
    layer(name).dataProvider().setUserNoDataValue(1, [QgsRasterRange(low, high)])


def add_feature(name: str, wkt: str, values: dict[str, Any]) -> None:
    feature = QgsFeature(layer(name).fields())
    feature.setGeometry(QgsGeometry.fromWkt(wkt))
    for key, value in values.items():
        feature[key] = value
    layer(name).addFeature(feature)


def edit_column(name: str, column: str, values: list[Any]) -> None:
    """Start editing, add a numeric field if there is none of that name, and fill it from the top."""
    target = layer(name)
    target.startEditing()
    if column not in target.fields().names():
        target.addAttribute(QgsField(column, QVariant.Double))
    for feature, value in zip(list(target.getFeatures()), values, strict=False):
        target.changeAttributeValue(feature.id(), target.fields().indexOf(column), value)


def rows(name: str, *, selected: bool = False) -> list[dict[str, Any]]:
    """Each feature's attributes; for a point, `X` and `Y` too."""
    found, source = [], layer(name)
    for feature in source.getSelectedFeatures() if selected else source.getFeatures():
        row = {key: None if feature[key] == NULL else feature[key] for key in source.fields().names()}
        if feature.hasGeometry() and feature.geometry().constGet().geometryType() == "Point":
            row["X"], row["Y"] = feature.geometry().asPoint()
        found.append(row)
    return found


def look(name: str) -> dict[str, Any]:
    styled = layer(name)
    status = styled.fields().indexOf("status")
    return {
        "legend": [item.label() for item in styled.renderer().legendSymbolItems()],
        "labelled": styled.labelsEnabled(),
        "status_editor": styled.editorWidgetSetup(status).type() if status >= 0 else None,
        "temporary": styled.isTemporary(),
    }


def paint(name: str, colours: dict[str, str], column: str = "", width: float = 0) -> None:
    """Colour a layer by a column, or all alike."""
    target, categories = layer(name), []
    for value, colour in colours.items():
        symbol = QgsSymbol.defaultSymbol(target.geometryType())
        symbol.setColor(QColor(colour))
        if width:
            symbol.setWidth(width)
        else:
            symbol.symbolLayer(0).setStrokeColor(QColor(colour).darker(125))
        categories.append(QgsRendererCategory(value, symbol, value))
    if column:
        target.setRenderer(QgsCategorizedSymbolRenderer(column, categories))
    else:
        target.renderer().setSymbol(symbol.clone())
    iface.layerTreeView().refreshLayerSymbology(target.id())


def name_classes(name: str, classes: list[Any]) -> None:
    """Give a raster a legend: each class's value, with its name and its colour."""
    entries = [
        QgsPalettedRasterRenderer.Class(value, QColor(colour), title) for value, (title, colour) in classes
    ]
    layer(name).setRenderer(QgsPalettedRasterRenderer(layer(name).dataProvider(), 1, entries))


def switch_off(*names: str) -> None:
    for name in names:
        node = QgsProject.instance().layerTreeRoot().findLayer(layer(name).id())
        node.setItemVisibilityChecked(False)
        node.setExpanded(False)


def zoom_to(name: str) -> None:
    canvas = iface.mapCanvas()
    QApplication.processEvents()  # the canvas may just have changed its size
    QgsProject.instance().setCrs(layer(name).crs())
    canvas.setExtent(layer(name).extent().buffered(layer(name).extent().width() / 15))
    canvas.refresh()
