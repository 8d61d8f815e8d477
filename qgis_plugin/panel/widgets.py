"""Small widgets. None of them reads its text as markup."""

from __future__ import annotations

from functools import reduce
from operator import or_
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsMapLayerProxyModel, QgsProject
from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsFilterLineEdit, QgsMapLayerComboBox, QgsSpinBox
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QDialog,
    QFileDialog,
    QFormLayout,
    QGridLayout,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QPushButton,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..wording import number

MOST_PADDING = 16  # pixels that a column of numbers gets beyond its contents


def named(widget: Any, name: str) -> Any:
    widget.setObjectName(name)
    return widget


def plain_label(text: str = "", *, quiet: bool = False) -> Any:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setText(text)
    label.setWordWrap(True)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    # Fixed, so that a long path cannot widen the panel.
    label.setMinimumWidth(30 * label.fontMetrics().averageCharWidth())
    if quiet:
        ink = label.palette().windowText().color()
        label.setStyleSheet(f"QLabel {{ color: rgba({ink.red()}, {ink.green()}, {ink.blue()}, 170); }}")
    return label


def button(name: str, text: str, icon: str = "") -> Any:
    widget = QPushButton(text)
    if icon:
        widget.setIcon(QgsApplication.getThemeIcon(icon))
    return named(widget, name)


def tool_button(name: str, icon: str, tip: str) -> Any:
    widget = QToolButton()
    widget.setIcon(QgsApplication.getThemeIcon(icon))
    widget.setToolTip(tip)
    widget.setAccessibleName(tip)
    return named(widget, name)


def narrow(combo: Any) -> Any:
    """Keep a long name in a list from widening the panel."""
    combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.setMinimumContentsLength(8)
    combo.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return combo


class OptionalLayerCombo(QgsMapLayerComboBox):
    """Goes blank when its layer leaves the project. QGIS's own list would slide on to a neighbour."""

    def __init__(self) -> None:
        super().__init__()
        self.setAllowEmptyLayer(True)
        self.choose(None)
        self.activated.connect(self._note_choice)
        QgsProject.instance().layersRemoved.connect(self._let_go)

    def choose(self, layer: Any) -> None:
        self.setLayer(layer)
        self._note_choice()

    def _note_choice(self) -> None:
        self.chosen_id = "" if self.currentLayer() is None else self.currentLayer().id()

    def _let_go(self, layer_ids: list[str]) -> None:
        if self.chosen_id in layer_ids:
            self.choose(None)


def layer_combo(name: str, *kinds: str, optional: bool = False) -> Any:
    """A list of the project's layers. `kinds` are QGIS's names for its filters, such as PointLayer."""
    combo = narrow(OptionalLayerCombo() if optional else QgsMapLayerComboBox())
    if Qgis.QGIS_VERSION_INT >= 33400:
        filters, together = Qgis.LayerFilter, Qgis.LayerFilters
    else:
        filters, together = QgsMapLayerProxyModel.Filter, QgsMapLayerProxyModel.Filters
    combo.setFilters(together(reduce(or_, (getattr(filters, kind) for kind in kinds))))
    return named(combo, name)


def on_layer_change(combo: Any, slot: Any) -> None:
    """`layerChanged` alone is silent when the chosen layer leaves the project and another takes its place."""
    combo.layerChanged.connect(slot)
    combo.currentIndexChanged.connect(slot)


def line_edit(name: str, hint: str) -> Any:
    edit = QgsFilterLineEdit()
    edit.setPlaceholderText(hint)
    return named(edit, name)


def spin_box(name: str, least: int, most: int, value: int, tip: str) -> Any:
    box = named(QgsSpinBox(), name)
    box.setRange(least, most)
    box.setValue(value)
    box.setShowClearButton(False)
    box.setToolTip(tip)
    return box


def stack(*widgets: Any) -> Any:
    """Widgets one above another. A folding group shows and hides its direct children, so give it this."""
    holder = QWidget()
    layout = QVBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return holder


def row(*widgets: Any) -> Any:
    """Widgets side by side. None is a stretch."""
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        if widget is None:
            layout.addStretch()
        else:
            layout.addWidget(widget)
    return holder


def form(parent: Any) -> Any:
    layout = QFormLayout(parent)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return layout


def labelled_rows(rows: list[tuple[str, Any]]) -> Any:
    """A form for wrapped text, which QFormLayout makes as tall as it would be at its narrowest."""
    holder = QWidget()
    layout = QGridLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setColumnStretch(1, 1)
    for line, (text, widget) in enumerate(rows):
        label = QLabel(text)
        if not isinstance(widget, QLabel):
            label.setFixedHeight(QComboBox().sizeHint().height())  # level with the field's first line
        layout.addWidget(label, line, 0, Qt.AlignmentFlag.AlignTop)
        layout.addWidget(widget, line, 1)
    return holder


def show_row(widget: Any, label: Any, shown: bool) -> None:
    for part in (widget, label):
        if part is not None:
            part.setVisible(shown)


def folded_group(name: str, title: str, content: Any) -> Any:
    group = named(QgsCollapsibleGroupBoxBasic(title), name)
    layout = QVBoxLayout(group)
    layout.setContentsMargins(6, 6, 6, 6)
    layout.addWidget(content)
    group.setCollapsed(True)
    return group


def ask_save_path(parent: Any, title: str, suggestion: str, kinds: dict[str, str]) -> str:
    """Ask where to save, in one of `kinds` by their suffixes.

    The dialog adds the suffix itself, so that it also asks before replacing a file.
    """
    suffixes = {f"{kind} (*.{suffix})": suffix for suffix, kind in kinds.items()}
    dialog = QFileDialog(parent, title, suggestion, ";;".join(suffixes))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(next(iter(kinds)))
    dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(suffixes[chosen]))
    path = dialog.selectedFiles()[0] if dialog.exec() == QDialog.DialogCode.Accepted else ""
    dialog.deleteLater()
    return path


class Table(QTableWidget):
    """With `most_rows`, a table as tall as its rows, up to that many."""

    def __init__(self, name: str, most_rows: int | None = None) -> None:
        super().__init__()
        self.setObjectName(name)
        self.most_rows = most_rows
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        self.horizontalHeader().setHighlightSections(False)
        self.setAlternatingRowColors(True)
        self.setWordWrap(False)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)

    def fill(self, headings: list[str], rows: list[list[Any]]) -> None:
        self.setRowCount(0)
        self.setColumnCount(len(headings))
        self.setHorizontalHeaderLabels(headings)
        self.setRowCount(len(rows))
        for line, values in enumerate(rows):
            for column, value in enumerate(values):
                item = QTableWidgetItem(number(value))
                if type(value) is not str:
                    item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                self.setItem(line, column, item)
        self._fit()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._fit()

    def _fit(self) -> None:
        header = self.horizontalHeader()
        header.resizeSections(QHeaderView.ResizeMode.ResizeToContents)
        spare, count = self.viewport().width() - header.length(), self.columnCount()
        padding = max(min(spare // max(count, 1), MOST_PADDING), 0)
        for column in range(count):
            header.resizeSection(column, header.sectionSize(column) + padding)
        if self.most_rows is None:
            return
        if spare > 0 and count:
            header.resizeSection(0, header.sectionSize(0) + spare - padding * count)
        height = header.sizeHint().height() + 2 * self.frameWidth()
        height += min(self.rowCount(), self.most_rows) * self.verticalHeader().defaultSectionSize()
        self.setFixedHeight(height + (self.horizontalScrollBar().sizeHint().height() if spare < 0 else 0))
