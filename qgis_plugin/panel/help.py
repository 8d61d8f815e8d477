"""The manual, which the zip carries, so that Help needs no network."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QTextCursor
from qgis.PyQt.QtWidgets import QDialog, QTextBrowser, QVBoxLayout

from ..declarations import PLUGIN_FOLDER
from .widgets import button, named, row

FOLDER = PLUGIN_FOLDER / "help"
FIRST_PAGE = "qgis.md"


class Help(QDialog):
    def __init__(self, parent: Any, section: str) -> None:
        super().__init__(parent)
        self.setWindowTitle("geosamp Help")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.browser = named(QTextBrowser(), "manual")
        self.browser.setOpenLinks(False)
        home, close = button("helpHome", "The Plugin's Page"), button("closeHelp", "Close")
        layout = QVBoxLayout(self)
        layout.addWidget(self.browser)
        layout.addWidget(row(home, None, close))
        self.resize(110 * self.fontMetrics().averageCharWidth(), 36 * self.fontMetrics().height())
        self.browser.anchorClicked.connect(self._follow)
        home.clicked.connect(lambda: self._follow(QUrl(FIRST_PAGE)))
        close.clicked.connect(self.close)
        self.show()
        self._follow(QUrl(f"{FIRST_PAGE}#{section}"))

    def _follow(self, link: Any) -> None:
        page = FOLDER / link.fileName()
        if page.is_file():
            self.browser.setMarkdown(page.read_text(encoding="utf-8"))
        block = self.browser.document().begin()
        while block.isValid():
            anchor = "-".join(
                "".join(filter(lambda c: c.isalnum() or c in " -", block.text().lower())).split()
            )
            if block.blockFormat().headingLevel() and anchor == link.fragment():
                self.browser.moveCursor(QTextCursor.MoveOperation.End)  # so that the heading comes to the top
                self.browser.setTextCursor(QTextCursor(block))
                return
            block = block.next()
