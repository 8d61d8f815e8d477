"""Runs inside QGIS: what a user does with the window. Widgets are found by name, among those on show."""

import os
import sys
from collections.abc import Callable
from typing import Any

import qgis.utils
from qgis.core import Qgis, QgsApplication, QgsPointXY, QgsSettings
from qgis.gui import QgsCheckableComboBox, QgsCollapsibleGroupBoxBasic, QgsFileWidget
from qgis.PyQt.QtCore import QEvent, QEventLoop, QLocale, QObject, QPoint, Qt, QTimer, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices, QKeyEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import (
    QAbstractSpinBox,
    QAction,
    QApplication,
    QCheckBox,
    QComboBox,
    QDialog,
    QDockWidget,
    QFileDialog,
    QLabel,
    QLineEdit,
    QMessageBox,
    QProgressBar,
    QScrollArea,
    QTextBrowser,
    QToolBar,
    QWidget,
)
from qgis.utils import iface

from . import layers

PLUGIN = "geosamp_qgis"
LEFT, NO_KEY = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
LEVELS = ("error", "warning", "success", "info")


def pause(milliseconds: int) -> None:
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def until(condition: Callable[[], Any], seconds: int = 100) -> None:
    for _ in range(seconds * 20):
        if condition():
            return
        pause(50)
    raise TimeoutError("QGIS did not get there.")


def wait() -> None:
    """Until all background work is over, with any that the panel is about to start."""

    def idle() -> bool:
        timers = dock().findChildren(QTimer) if dock() else []
        pending = any(timer.isActive() and timer.isSingleShot() for timer in timers)
        # A proxy task only mirrors a dialog's progress, and can outlive the work.
        tasks = QgsApplication.taskManager().tasks()
        return not pending and all(task.inherits("QgsProxyProgressTask") for task in tasks)

    until(idle)


def install(archive: str) -> None:
    """Plugins, Install from ZIP."""
    import pyplugin_installer

    pyplugin_installer.instance().installFromZipFile(archive)
    iface.messageBar().clearWidgets()
    iface.mainWindow().resize(1280, 900)


def switch_plugin(on: bool) -> bool:
    return (
        qgis.utils.loadPlugin(PLUGIN) and qgis.utils.startPlugin(PLUGIN)
        if on
        else qgis.utils.unloadPlugin(PLUGIN)
    )


def traces() -> dict[str, Any]:
    """Everything of the plugin's that QGIS holds."""
    window = iface.mainWindow()
    return {
        "dock": any(window.findChild(QDockWidget, name) for name in ("geosampDock", "geosampResults")),
        "action": window.findChild(QAction, "geosampAction") is not None,
        "menu": any("geosamp" in action.text() for action in iface.vectorMenu().actions()),
        "provider": QgsApplication.processingRegistry().providerById("geosamp") is not None,
        "modules": [name for name in sys.modules if name.startswith(PLUGIN)],
    }


def imported(names: list[str]) -> list[str]:
    return [name for name in names if name in sys.modules]


def set_variable(name: str, value: str | None) -> None:
    os.environ.pop(name, None)
    if value is not None:
        os.environ[name] = value


def set_setting(name: str, value: Any) -> None:
    QgsSettings().setValue(name, value)


def set_locale(name: str) -> None:
    """For the widgets that are made from now on."""
    QLocale.setDefault(QLocale(name))


def quit() -> None:
    layers.clear_project()
    QTimer.singleShot(0, iface.actionExit().trigger)


def dock() -> Any:
    return iface.mainWindow().findChild(QDockWidget, "geosampDock")


def click_toolbar() -> None:
    action = iface.mainWindow().findChild(QAction, "geosampAction")
    QTest.mouseClick(iface.pluginToolBar().widgetForAction(action), LEFT)
    pause(0)


def shown(name: str) -> list[Any]:
    modal = QApplication.activeModalWidget()
    holders = [modal] if modal else [dock(), iface.mainWindow().findChild(QDockWidget, "geosampResults")]
    return [
        widget for holder in holders for widget in holder.findChildren(QWidget, name) if widget.isVisible()
    ]


def find(name: str) -> Any:
    found = shown(name)
    if len(found) != 1:
        raise LookupError(f"{len(found)} widgets named '{name}' are on show.")
    return found[0]


def on_show(names: list[str]) -> list[str]:
    return [name for name in names if shown(name)]


def open_tab(title: str, of: str = "tabs") -> None:
    bar = find(of).tabBar() if of == "tabs" else find(of)
    index = [bar.tabText(index) for index in range(bar.count())].index(title)
    QTest.mouseClick(bar, LEFT, NO_KEY, bar.tabRect(index).center())


def current_tab() -> str:
    return str(find("tabs").tabText(find("tabs").currentIndex()))


def unfold(*names: str, folded: bool = False) -> None:
    for name in names:
        find(name).setCollapsed(folded)
    pause(0)


def click(name: str, path: str | None = None) -> list[str]:
    """Click a button. Give `path` to the file dialog that it opens, and return any questions asked."""
    questions = []

    def answer() -> None:
        dialog = QApplication.activeModalWidget()
        if isinstance(dialog, QMessageBox):
            questions.append(dialog.text())
            dialog.button(QMessageBox.StandardButton.Yes).click()
        elif isinstance(dialog, QFileDialog):
            dialog.findChild(QLineEdit, "fileNameEdit").setText(path)
            QTimer.singleShot(0, dialog.accept if path else dialog.reject)

    timer, widget = QTimer(), find(name)
    timer.timeout.connect(answer)
    timer.start(100)
    spot = QPoint(8, widget.height() // 2) if isinstance(widget, QCheckBox) else widget.rect().center()
    QTest.mouseClick(widget, LEFT, NO_KEY, spot)
    timer.stop()
    return questions


def fill(**values: Any) -> None:
    """Type into boxes and choose from lists. A choice is an entry's text or its data."""
    for name, value in values.items():
        widget = find(name)
        if isinstance(widget, QgsCheckableComboBox):
            widget.deselectAllOptions()
            for entry in value:
                widget.setItemCheckState(_position(widget, entry), Qt.CheckState.Checked)
        elif isinstance(widget, QComboBox) and not widget.isEditable():
            widget.setCurrentIndex(_position(widget, value))
            widget.activated.emit(widget.currentIndex())
        else:
            type_into(widget.lineEdit() if isinstance(widget, QgsFileWidget | QComboBox) else widget, value)


def type_into(box: Any, value: Any) -> None:
    """Replace a box's text key by key. Nobody presses Enter before clicking a button."""
    box.setFocus()
    box.selectAll()
    QTest.keyClick(box, Qt.Key.Key_Delete)
    for letter in str(value):
        for event in (QEvent.Type.KeyPress, QEvent.Type.KeyRelease):
            QApplication.sendEvent(box, QKeyEvent(event, ord(letter.upper()), NO_KEY, letter))


def press_enter(name: str) -> None:
    QTest.keyClick(find(name), Qt.Key.Key_Enter)


def pick_by_keys(name: str, start: str) -> None:
    """Choose from a list by typing how the entry starts."""
    QTest.keyClicks(find(name), start)


def _position(combo: Any, entry: str) -> int:
    titles = [combo.itemText(index) for index in range(combo.count())]
    return int(
        titles.index(entry) if entry in titles else [*map(combo.itemData, range(len(titles)))].index(entry)
    )


def entries(name: str) -> list[str]:
    return [find(name).itemText(index) for index in range(find(name).count())]


def text(name: str) -> str:
    widget = find(name)
    if isinstance(widget, QgsCollapsibleGroupBoxBasic):
        return str(widget.title())
    if isinstance(widget, QTextBrowser):
        return str(widget.textCursor().block().text())
    return str(widget.currentText() if isinstance(widget, QComboBox) else widget.text())


def is_enabled(name: str) -> bool:
    return bool(find(name).isEnabled())


def texts(name: str) -> list[str]:
    return [label.text() for label in shown(name)]


def messages() -> dict[str, list[str]]:
    pause(0)
    return {level: texts(level) for level in LEVELS if texts(level)}


def labels_read_as_markup(word: str) -> list[str]:
    """The labels that hold `word`, and would treat tags in it as tags."""
    labels = (label for label in dock().findChildren(QLabel) if word in label.text())
    return [label.text() for label in labels if label.textFormat() != Qt.TextFormat.PlainText]


def table(name: str) -> list[list[str]]:
    """The headings, then the rows."""
    widget = find(name)
    columns = range(widget.columnCount())
    rows = [[widget.item(line, column).text() for column in columns] for line in range(widget.rowCount())]
    return [[widget.horizontalHeaderItem(column).text() for column in columns], *rows]


def cut_off() -> list[str]:
    """The plugin's widgets that are on show, yet lack the room for what they hold."""
    found = []
    for table in shown("results"):
        found += ["results"] * bool(table.horizontalScrollBar().maximum())
    for area in dock().findChildren(QScrollArea):
        if area.isVisible() and area.widget().minimumSizeHint().width() > area.viewport().width():
            found.append("form")
    for label in (label for name in (*LEVELS, "resultsNote") for label in shown(name)):
        if label.visibleRegion().boundingRect().height() < label.heightForWidth(label.width()):
            found.append(label.text())
    return found


def close_results() -> None:
    iface.mainWindow().findChild(QDockWidget, "geosampResults").close()


def window_size() -> list[int]:
    return [iface.mainWindow().width(), iface.mainWindow().height()]


def map_has_labels() -> bool:
    return iface.mapCanvas().mapSettings().testFlag(Qgis.MapSettingsFlag.DrawLabeling)


def map_centre() -> list[float]:
    return list(iface.mapCanvas().center())


def type_in_cell(name: str, line: int, column: int, value: Any) -> None:
    widget = find(name)
    spot = widget.visualItemRect(widget.item(line, column)).center()
    widget.setCurrentCell(line, 0)
    QTest.mouseClick(widget.viewport(), LEFT, NO_KEY, spot)
    editor = next(box for box in widget.findChildren(QLineEdit) if box.isVisible())
    editor.selectAll()
    type_into(editor, value)
    QTest.keyClick(editor, Qt.Key.Key_Enter)
    pause(20)


def wait_for_progress() -> None:
    """Until the engine has said how far it is, or has stopped."""
    bars = dock().findChildren(QProgressBar)
    until(lambda: any(bar.isVisible() and bar.maximum() for bar in bars) or not shown("cancel"))


def outline(corners: list[list[float]]) -> list[list[float]]:
    """Click corners on the map, then right-click. Return the places that the pixels stand for."""
    canvas, hit = iface.mapCanvas(), []
    for corner in corners:
        pixel = canvas.getCoordinateTransform().transform(QgsPointXY(*corner)).toQPointF().toPoint()
        QTest.mouseClick(canvas.viewport(), LEFT, NO_KEY, pixel)
        hit.append(list(canvas.getCoordinateTransform().toMapCoordinates(pixel)))
    QTest.mouseClick(canvas.viewport(), Qt.MouseButton.RightButton, NO_KEY, pixel)
    return hit


def map_tool() -> str:
    return type(iface.mapCanvas().mapTool()).__name__


class Browser(QObject):
    """Stands in for the system's web browser."""

    def __init__(self) -> None:
        super().__init__()
        self.opened: list[str] = []
        QDesktopServices.setUrlHandler("file", self, "open")

    @pyqtSlot(QUrl)
    def open(self, address: Any) -> None:
        self.opened.append(address.toLocalFile())


_browser = Browser()


def pages_opened() -> list[str]:
    return _browser.opened


def arrange(width: int, height: int, panel_width: int) -> None:
    """Keep only the Layers panel, the plugin's panel and the main toolbars."""
    window = iface.mainWindow()
    for other in window.findChildren(QDockWidget):
        other.setVisible(
            other.objectName() in ("Layers", "geosampDock")
            or (other.objectName() == "geosampResults" and other.isVisible())
        )
    kept = ("mFileToolBar", "mMapNavToolBar", "mAttributesToolBar", "mPluginToolBar")
    for bar in window.findChildren(QToolBar):
        if bar.parent() is window:
            window.removeToolBarBreak(bar)
            window.removeToolBar(bar)
    for name in kept:
        window.addToolBar(window.findChild(QToolBar, name))
        window.findChild(QToolBar, name).show()
    window.resize(width, height)
    pause(200)
    panels = [window.findChild(QDockWidget, "Layers"), dock()]
    window.resizeDocks(panels, [250, panel_width], Qt.Orientation.Horizontal)
    pause(200)


def screenshot(path: str, *, whole: bool = False) -> None:
    """Of the panel, of its open dialog, or of the `whole` window."""
    for box in dock().findChildren(QAbstractSpinBox):
        box.clearFocus()
        box.findChild(QLineEdit).deselect()
    iface.messageBar().clearWidgets()
    pause(500)
    until(lambda: not iface.mapCanvas().isDrawing())
    pause(300)
    dialogs = [dialog for dialog in dock().findChildren(QDialog) if dialog.isVisible()]
    (iface.mainWindow() if whole else next(iter(dialogs), dock())).grab().save(path)
