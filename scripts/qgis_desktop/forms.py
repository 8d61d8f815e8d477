"""Runs inside QGIS: what a crew does with the forms of a field project."""

from typing import Any

from qgis.core import QgsMapRendererParallelJob
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import (
    QApplication,
    QComboBox,
    QDialogButtonBox,
    QLabel,
    QLineEdit,
    QPlainTextEdit,
    QTabWidget,
    QToolButton,
)
from qgis.utils import iface

from . import layers
from .user import LEFT, pause, type_into, until

OK = QDialogButtonBox.StandardButton.Ok


def _enter(dialog: Any, values: dict[str, Any]) -> None:
    for name, value in values.items():
        editors = dialog.findChildren((QComboBox, QLineEdit, QPlainTextEdit), name)
        widget = next(editor for editor in editors if editor.isVisible())
        if isinstance(widget, QComboBox):
            QTest.keyClick(widget, Qt.Key.Key_Home)
            for _ in range(widget.findText(value)):
                QTest.keyClick(widget, Qt.Key.Key_Down)
        else:
            type_into(widget, value)


def _confirm(dialog: Any) -> bool:
    """Press OK, or give up if the form does not allow it."""
    boxes = [box for box in dialog.findChildren(QDialogButtonBox) if box.isVisible() and box.button(OK)]
    allowed = bool(boxes[-1].button(OK).isEnabled())
    if allowed:
        QTest.mouseClick(boxes[-1].button(OK), LEFT)
    else:
        dialog.reject()
    return allowed


def _add_tree(plot: Any, values: dict[str, Any]) -> bool:
    outcome: list[bool] = []

    def fill_form() -> None:
        forms = (window for window in QApplication.topLevelWidgets() if window.inherits("QgsAttributeDialog"))
        dialog = next((form for form in forms if form.isVisible() and "Trees" in form.windowTitle()), None)
        if dialog is None:
            return
        timer.stop()
        try:
            _enter(dialog, values)

        finally:  # or else a modal form would wait for ever
            outcome.append(_confirm(dialog))

    timer = QTimer()
    timer.timeout.connect(fill_form)
    timer.start(10)
    QTest.mouseClick(plot.findChild(QToolButton, "mAddFeatureButton"), LEFT)
    until(lambda: outcome, 20)
    return outcome[0]


def visit_plot(
    site: str, values: dict[str, Any], trees: list[dict[str, Any]], picture: str = ""
) -> dict[str, Any]:
    """Fill in a plot's form, and add its trees on its own tab. Returns what the form showed and accepted."""
    plots = layers.layer("Plots")
    plots.startEditing()
    feature = next(feature for feature in plots.getFeatures() if feature["site_id"] == site)
    dialog = iface.getFeatureForm(plots, feature)
    dialog.resize(500, 400)
    dialog.show()
    pause(20)
    labels = [label.text() for label in dialog.findChildren(QLabel) if label.isVisible() and label.text()]
    _enter(dialog, values)
    if picture:
        dialog.grab().save(f"{picture}-plot.png")
    if trees:
        layers.layer("Trees").startEditing()
        dialog.findChild(QTabWidget).setCurrentIndex(1)
        pause(20)
    accepted = [_add_tree(dialog, tree) for tree in trees]
    if picture:
        pause(300)
        dialog.grab().save(f"{picture}-trees.png")
    is_saved = _confirm(dialog)
    dialog.deleteLater()
    return {"labels": labels, "trees": accepted, "plot": is_saved}


def enter_plot(site: str, trees: list[dict[str, Any]]) -> None:
    """Mark a plot as measured and add its trees, without the time that the forms take."""
    plots = layers.layer("Plots")
    for layer in (plots, layers.layer("Trees")):
        layer.startEditing()
    feature = next(feature for feature in plots.getFeatures() if feature["site_id"] == site)
    plots.changeAttributeValue(feature.id(), plots.fields().indexOf("status"), "measured")
    for tree in trees:
        layers.add_feature("Trees", "", {"site_id": site, **tree})


def save_while_the_map_is_drawn(times: int) -> int:
    """Returns how many of the edits were saved."""
    plots, saved = layers.layer("Plots"), 0
    for turn in range(times):
        plots.startEditing()
        plots.changeAttributeValue(1, plots.fields().indexOf("notes"), str(turn))
        job = QgsMapRendererParallelJob(iface.mapCanvas().mapSettings())
        job.start()
        pause(turn % 8)
        saved += plots.commitChanges()
        while job.isActive():
            pause(5)
    return saved
