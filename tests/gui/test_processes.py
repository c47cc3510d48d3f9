"""`photoloop gui` and `run --gui` as processes: killed, frozen, and without what they need."""

import os

import psutil
import pytest

from photoloop.core import open_run
from photoloop.drivers.gates.protocol import BoardState
from support.command import photoloop, settings, wait_for
from support.daemon import LIT, all_gone, descendants, frozen, started, wait_for_samples
from support.system import not_under_wine, posix_only

PRESSES_START = """
import sys
if "--gui" in sys.orig_argv:
    from photoloop.gui.top_bar import TopBar
    show = TopBar.show_status
    TopBar.show_status = lambda bar, *news: (
        show(bar, *news), bar.state.text() == "ARMED" and bar.start.click()
    )
"""


@not_under_wine("psutil sees no connections there")
def test_freezing_or_killing_an_attached_window_leaves_the_run_going(launch, daemon, client, board):
    started(client, LIT, board.settings())
    window = launch("gui", "--attach", daemon.address)
    wait_for(lambda: psutil.Process(window.pid).net_connections())
    with frozen(window):
        wait_for_samples(client, 30)
    window.kill()
    window.wait()
    wait_for_samples(client, 30)
    assert board.lit() == 0b11


@pytest.mark.parametrize(
    "end", ["kill", pytest.param("terminate", marks=posix_only("it is the same as kill"))]
)
def test_a_window_takes_its_own_run_with_it(launch, board, tmp_path, end):
    (tmp_path / "sitecustomize.py").write_text(PRESSES_START)
    words = "run", "pair", "--gui", "--out", "run", *settings(LIT | board.settings())
    window = launch(*words, env={**os.environ, "PYTHONPATH": str(tmp_path)})
    wait_for(lambda: window.poll() is not None or board.lit() == 0b11, 150)
    children = descendants(window)
    getattr(window, end)()
    output, errors = window.communicate(timeout=60)
    wait_for(lambda: all_gone(children))
    run = open_run(tmp_path / "run")
    assert board.state == BoardState.DISARMED and "Traceback" not in errors
    assert run.outcome == "stopped" and "window" in run.events[-1].message
    assert ("fingerprint" in output) == (end == "terminate")


@pytest.mark.parametrize(
    ("stub", "advice"),
    [
        ("import sys; sys.modules['PyQt5'] = None", "pip install 'photoloop[gui]'"),
        pytest.param("", "there is no display", marks=posix_only("it always has a display")),
    ],
)
def test_a_missing_library_or_display_is_explained(tmp_path, stub, advice):
    (tmp_path / "sitecustomize.py").write_text(stub)
    unset = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    environment["PYTHONPATH"] = str(tmp_path)
    errors = photoloop("run", "pair", "--gui", status=1, env=environment, cwd=tmp_path).stderr
    assert advice in errors and errors.count("\n") == 1
    assert not (tmp_path / "runs").exists()


@posix_only("Qt brings its libraries along there")
def test_a_missing_system_library_is_named(tmp_path):
    (tmp_path / "PyQt5.py").write_text("raise ImportError('libGL.so.1: cannot open')")
    errors = photoloop("gui", status=1, env={**os.environ, "PYTHONPATH": str(tmp_path)}).stderr
    assert "libGL.so.1" in errors and "apt install" in errors


def test_a_platform_that_qt_cannot_start_is_no_crash():
    errors = photoloop("gui", status=1, env={**os.environ, "QT_QPA_PLATFORM": "nonsense"}).stderr
    assert "cannot open the display" in errors


def test_bad_input_is_refused_before_a_window_opens(tmp_path):
    assert "is not a run" in photoloop("gui", tmp_path, status=2).stderr
    assert "did you mean hexagon" in photoloop("gui", "hexgon", status=2).stderr
