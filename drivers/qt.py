"""Start Qt, or say what is missing. Left to itself, Qt aborts."""

import ctypes
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.errors import Fault
from ..core.system import QT_CURE

if TYPE_CHECKING:
    from PyQt5.QtWidgets import QApplication

_DISPLAY = "log in at a desktop or with `ssh -X`; without a screen, use `photoloop run` or `daemon`"


def require_qt() -> None:
    """Raise a Fault that says what to install, unless Qt's libraries and a display are there."""
    try:
        from PyQt5 import QtCore, QtWidgets  # noqa: F401

        # Only now, so that it takes PyQt5 even where another binding is installed.
        import pyqtgraph  # noqa: F401  # isort: skip
    except ModuleNotFoundError as error:
        raise Fault(f"the window needs {error.name}: pip install 'photoloop[gui]'") from None
    except ImportError as error:
        raise Fault(f"Qt cannot be loaded ({error}); {QT_CURE}") from None
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    if sys.platform != "linux" or platform not in ("", "xcb"):
        return
    if not os.environ.get("DISPLAY"):
        if platform or not os.environ.get("WAYLAND_DISPLAY"):
            raise Fault(f"there is no display; {_DISPLAY}")
        os.environ["QT_QPA_PLATFORM"] = "wayland"
        return
    plugins = Path(QtCore.QLibraryInfo.location(QtCore.QLibraryInfo.PluginsPath))
    try:
        if (plugin := plugins / "platforms" / "libqxcb.so").exists():
            ctypes.CDLL(str(plugin))
    except OSError as error:
        raise Fault(f"Qt cannot reach the display ({error}); {QT_CURE}") from None


def start_application() -> "QApplication":
    require_qt()
    from PyQt5 import QtCore, QtWidgets

    def on_message(kind: QtCore.QtMsgType, _: object, text: str | None) -> None:
        if kind == QtCore.QtMsgType.QtFatalMsg:  # Qt aborts when this returns
            display = os.environ.get("QT_QPA_PLATFORM") or os.environ.get("DISPLAY")
            print(f"photoloop: cannot open the display {display}; {_DISPLAY}", file=sys.stderr)
            os._exit(1)

    QtWidgets.QApplication.setAttribute(QtCore.Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
    QtCore.qInstallMessageHandler(on_message)
    application = QtWidgets.QApplication(["photoloop"])
    QtCore.qInstallMessageHandler(None)
    return application
