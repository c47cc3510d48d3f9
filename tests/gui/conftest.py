import pytest
from PyQt5.QtCore import QCoreApplication, QEvent

from photoloop.gui import session
from photoloop.gui.window import Window
from support.daemon import (  # noqa: F401
    PATIENCE_S,
    board,
    client,
    daemon,
    serve,
    shared_daemon,
    shared_plant,
)


@pytest.fixture
def window(qtbot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # On a busy machine a status may be late, and the window must not take that for a lost link.
    monkeypatch.setattr(session, "LOST_AFTER_S", PATIENCE_S)
    window = Window(tmp_path / "runs")
    window.resize(1366, 768)
    with qtbot.waitExposed(window):
        window.show()
    yield window
    window.close_now()
    window.deleteLater()
    # Now, or each new window would restyle the widgets of all the old ones.
    QCoreApplication.sendPostedEvents(None, QEvent.DeferredDelete)
