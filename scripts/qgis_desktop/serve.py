"""Runs inside QGIS: answer a Desktop's requests, and report the exceptions and our warnings meanwhile."""

import json
import os
import sys
import traceback
import warnings
from typing import Any

from qgis.PyQt.QtCore import QObject, QSocketNotifier
from qgis.utils import iface


class Server(QObject):
    def __init__(self, actors: list[Any]) -> None:
        super().__init__(iface.mainWindow())
        self.actors = actors
        self.errors: list[str] = []
        requests, replies = map(int, os.environ["DESKTOP_PIPES"].split())
        os.set_inheritable(requests, False)
        os.set_inheritable(replies, False)
        self.requests, self.replies = os.fdopen(requests), os.fdopen(replies, "w")
        self.notifier = QSocketNotifier(requests, QSocketNotifier.Type.Read, self)
        self.notifier.activated.connect(self.answer)
        sys.excepthook = lambda *problem: self.errors.append("".join(traceback.format_exception(*problem)))
        warnings.simplefilter("always")
        warnings.showwarning = self.note_warning  # type: ignore[assignment]

    def note_warning(
        self, message: Any, category: type, file: str, line: int, *rest: Any, **more: Any
    ) -> None:
        """QGIS blames its caller for the use of what it has deprecated."""
        if "geosamp_qgis" in file:
            self.errors.append(f"{file}, line {line}: {category.__name__}: {message}")

    def answer(self) -> None:
        self.notifier.setEnabled(False)
        line, result = self.requests.readline(), None
        if not line:
            self.actors[0].quit()
            return
        name, arguments, keywords = json.loads(line)
        try:
            actor = next(actor for actor in self.actors if hasattr(actor, name))
            result = getattr(actor, name)(*arguments, **keywords)
        except Exception:
            self.errors.append(traceback.format_exc())
        print(
            json.dumps({"result": result, "errors": self.errors}, default=str), file=self.replies, flush=True
        )
        self.errors = []
        self.notifier.setEnabled(True)


def start() -> Server:
    sys.dont_write_bytecode = True
    sys.path.insert(0, os.path.dirname(os.environ["DESKTOP_CODE"]))
    from qgis_desktop import forms, layers, toolbox, user

    return Server([user, layers, toolbox, forms])


server = start()
