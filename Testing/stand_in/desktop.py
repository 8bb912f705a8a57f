"""The application round a scripted module: ``qt``, ``ctk``, ``slicer.app``, and a user who answers dialogs."""

import importlib.util
import os
import sys
import time
import types
import unittest
from pathlib import Path

import slicer
from PySide6 import QtCore, QtGui, QtUiTools, QtWidgets

from . import pythonqt, widgets
from .pythonqt import Class, Wrapped

MODULE_FILE = Path(__file__).parents[2] / "NeoSeg" / "NeoSeg.py"


class _Loader(QtUiTools.QUiLoader):
    def __init__(self):
        super().__init__()
        for kind in widgets.CLASSES:
            self.registerCustomWidget(kind)

    def load(self, file):
        """Qt would take a misspelt property for a new one, without a word."""
        root = super().load(file)
        for widget in root.findChildren(QtWidgets.QWidget):
            unknown = [name for name in map(bytes, widget.dynamicPropertyNames()) if not name.startswith(b"_")]
            assert not unknown, f"{widget.objectName()} has no property {unknown}"
        return root


pythonqt.METHODS[_Loader] = {"load"}


class _Module:
    def __init__(self, parent):
        self.parent = parent


class _ModuleWidget:
    def __init__(self, parent):
        self.parent, self.layout = parent, parent.layout()

    def setup(self):
        """The real one adds the developer's buttons."""

    def resourcePath(self, name):
        return str(MODULE_FILE.parent / "Resources" / name)


class _ModuleTest(unittest.TestCase):
    def delayDisplay(self, message):
        print(message)


def _module(name, **members):
    module = sys.modules.setdefault(name, types.ModuleType(name))
    vars(module).update(members)
    return module


class Desktop:
    """``answers`` are given to the dialogs in turn; ``asked`` and ``browsed`` record what the user was shown."""

    def __init__(self, scene, home, patch):
        """``patch(object, name, value)`` sets an attribute for as long as the caller wants."""
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
        self.app = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
        self.answers, self.asked, self.browsed = [], [], []
        self._install_qt(home)
        application = types.SimpleNamespace(defaultScenePath=str(home), processEvents=self.app.processEvents)
        patch(slicer, "app", application)
        patch(slicer, "mrmlScene", scene)
        patch(slicer.util, "confirmOkCancelDisplay", lambda text, title: self._answer(text))
        patch(slicer.util, "startupEnvironment", os.environ.copy)
        patch(slicer.util, "getModuleWidget", lambda name: {"NeoSeg": self.widget}[name])
        sys.modules["qt"].QSettings().setValue("NeoSeg/Python", sys.executable)

        spec = importlib.util.spec_from_file_location("NeoSeg", MODULE_FILE)
        self.module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(self.module)
        self.window = QtWidgets.QWidget()
        QtWidgets.QVBoxLayout(self.window).setContentsMargins(0, 0, 0, 0)
        self.widget = self.module.NeoSegWidget(Wrapped(self.window))
        self.widget.setup()
        self.window.resize(500, 840)
        self.window.show()
        self.window.activateWindow()
        self.widget.enter()

    def wait(self):
        """Run the event loop until the work is done; only the panel's own timer drives it."""
        deadline = time.monotonic() + 300
        while True:
            self.app.processEvents()
            if pythonqt.slot_errors:
                raise pythonqt.slot_errors.pop()
            if not self.widget.logic.tasks.busy:
                return
            assert time.monotonic() < deadline, "the panel is stuck"
            time.sleep(0.002)

    def close(self):
        self.widget.exit()
        self.widget.cleanup()
        self.widget.ui.segmentEditor.setMRMLScene(None)
        self.window.close()

    def _answer(self, question):
        self.asked.append(question)
        return self.answers.pop(0)

    def _install_qt(self, home):
        def choose(parent, caption, *_):
            return str(self._answer(caption))

        _module(
            "qt",
            **{kind.__name__: Class(kind) for kind in (QtCore.QTimer, QtGui.QKeySequence, QtGui.QShortcut)},
            **{
                kind.__name__: Class(kind)
                for kind in (QtWidgets.QLabel, QtWidgets.QTableWidgetItem, QtWidgets.QToolButton)
            },
            QFile=Class(QtCore.QFile, "ReadOnly"),
            QHeaderView=Class(QtWidgets.QHeaderView, "ResizeToContents", "Stretch"),
            QUrl=Class(QtCore.QUrl, "fromLocalFile"),
            QUiLoader=Class(_Loader),
            QSettings=Class(lambda: QtCore.QSettings(str(home / "Slicer.ini"), QtCore.QSettings.IniFormat)),
            QStandardPaths=types.SimpleNamespace(GenericDataLocation=11, writableLocation={11: str(home / "data")}.get),
            QFileDialog=types.SimpleNamespace(
                getExistingDirectory=choose, getOpenFileName=choose, getSaveFileName=choose
            ),
            QDesktopServices=types.SimpleNamespace(openUrl=lambda url: self.browsed.append(url.qt.toLocalFile())),
        )
        _module(
            "ctk",
            ctkSliderWidget=Class(widgets.ctkSliderWidget),
            ctkPathLineEdit=Class(widgets.ctkPathLineEdit, "Dirs"),
        )
        _module(
            "slicer.ScriptedLoadableModule",
            ScriptedLoadableModule=_Module,
            ScriptedLoadableModuleWidget=_ModuleWidget,
            ScriptedLoadableModuleTest=_ModuleTest,
        )
