import pytest
from PyQt5.QtCore import QCoreApplication, QEvent

from photoloop.gui.window import Window
from support.daemon import board, client, daemon, serve, shared_daemon, shared_plant  # noqa: F401


@pytest.fixture
def window(qtbot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    window = Window(tmp_path / "runs")
    window.resize(1366, 768)
    with qtbot.waitExposed(window):
        window.show()
    yield window
    window.close_now()
    window.deleteLater()
    # Now, or each new window would restyle the widgets of all the old ones.
    QCoreApplication.sendPostedEvents(None, QEvent.DeferredDelete)
