"""The real window, against real daemons and plants."""

import contextlib

import numpy as np
import psutil
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest

from photoloop.core import load_config, open_run
from photoloop.drivers.gates.protocol import BoardState
from photoloop.gui import run_control, theme
from support.command import wait_for
from support.daemon import (
    ENDLESS,
    LIT,
    all_gone,
    config_of,
    descendants,
    frozen,
    started,
    wait_for_samples,
)
from support.lasers import ObisModel, entry
from support.system import KILLED
from support.windows import (
    attach,
    choose,
    click,
    click_spot,
    colour_of_spot,
    count_of,
    file_dialog,
    impatient,
    pixels,
    type_into,
    until,
    until_state,
)
from support.wires import Wire


def test_one_click_makes_spots_oscillate_and_closing_asks_then_stops(window, tmp_path, monkeypatch):
    endless = {"control.duration": 1e4}  # as it is, the preset is over in 15 s
    monkeypatch.setattr(run_control, "load_config", lambda path: load_config(path, endless))
    click(window.home.cards["pair"])
    view, history = window.monitor.run_view.view, lambda: window.monitor.history.samples
    until(lambda: np.count_nonzero(np.diff(history()["lit"])) >= 3 and window.monitor.picture)
    assert window.bar.speed.currentText() == "0.2 × real time"
    for colours in ([theme.ON, theme.OFF], [theme.OFF, theme.ON]):
        until(lambda colours=colours: [colour_of_spot(view, n) for n in (1, 2)] == colours)
    timeline = window.monitor.run_view.timeline
    until(lambda: min(count_of(colour, timeline) for colour in (theme.ON, theme.OFF)) > 1000)

    controller, children = window.session.own, descendants(window.session.own)
    assert not window.close() and "stops its run" in window.banner.message.text()
    click(window.banner.no)
    until_state(window, "running")
    window.close()
    click(window.banner.yes)
    until(lambda: not window.isVisible())
    assert controller.death()
    wait_for(lambda: all_gone(children))
    (folder,) = (tmp_path / "runs").iterdir()
    assert open_run(folder).outcome == "stopped"


@pytest.mark.wine
def test_every_control_reaches_the_run(window, daemon, client, board):
    client.load(config_of(LIT, board.settings()))
    attach(window, daemon)
    bar, monitor, view = window.bar, window.monitor, window.monitor.run_view.view
    until_state(window, "armed")
    click(bar.start)
    until(lambda: board.lit() == 0b11 and view.marks.lit == [1, 2])

    def seen():
        return (status := window.session.status) and (status.held_on, status.held_off)

    for held_on, held_off, lit in (([2], [], 0b11), ([], [2], 0b01), ([], [], 0b11)):
        click_spot(view, 2)
        until(lambda goal=((held_on, held_off), lit): (seen(), board.lit()) == goal)
    click(bar.pause)
    until_state(window, "paused")
    assert board.lit() == 0
    until(lambda: colour_of_spot(view, 1) == theme.OFF)
    click(bar.start)
    until_state(window, "running")

    choose(bar.speed, "0.1 × real time")
    until(lambda: monitor.config.control.speed == 0.1)
    choose(monitor.rule.fields["control.rule"].editor, "pyragas")
    until(lambda: "control.parameters.gain" in monitor.rule.fields)
    type_into(monitor.rule.fields["control.parameters.gain"].editor, "0,25", enter=True)
    until(lambda: monitor.config.control.parameters["gain"] == 0.25)
    dwell = monitor.rule.fields["control.dwell"]
    type_into(dwell.editor, "-1", enter=True)
    until(lambda: "control.dwell" in window.banner.message.text())
    assert dwell.value == 0, "the field shows what is in force"
    type_into(monitor.log.note, "<img src=x> a note", enter=True)
    until(lambda: monitor.log.lines.findItems("note: <img src=x> a note", Qt.MatchEndsWith))

    click(bar.stop)
    until_state(window, "idle")
    assert board.state == BoardState.DISARMED
    first = client.status().folder
    kinds = [event.kind for event in open_run(first).events if event.kind != "notice"]
    manual, changes = ["manual"] * 3, ["change"] * 3
    assert kinds == ["load", "start", *manual, "pause", "resume", *changes, "note", "end"]
    click(bar.start)
    until_state(window, "armed")  # a real gate waits for a second press
    assert client.status().folder != first and client.status().rule == "always-on"


def test_the_emergency_stop_works_from_every_page_and_behind_a_dialog(
    window, daemon, client, board
):
    started(client, LIT, board.settings())
    attach(window, daemon)
    for page in ("Home", "Set-up", "Monitor"):
        click(window.bar.tabs[page])
        button = window.bar.emergency
        assert button.visibleRegion().boundingRect() == button.rect()
    click(window.bar.emergency)
    until_state(window, "fault")
    assert board.state == BoardState.DISARMED
    until(lambda: "emergency stop" in window.monitor.run_view.veil.text)
    click(window.bar.start)
    until(lambda: board.lit() == 0b11)

    click(window.footer.picture_button)
    dialog = file_dialog(window)
    dialog.activateWindow()
    until(dialog.isActiveWindow)
    QTest.keyClick(dialog, Qt.Key_F12)
    until(lambda: board.state == BoardState.DISARMED)
    dialog.reject()


def test_views_and_health_show_the_run_in_either_units(window, daemon, client):
    started(client, ENDLESS, {"spots.polygon": 3})
    attach(window, daemon)
    shown, figures = window.monitor.run_view, window.monitor.health.figures
    until(lambda: window.monitor.picture and window.monitor.picture.time > 1)
    until(lambda: figures["rate"].text().endswith("Hz") and figures["latency"].text()[-1] == "s")
    until(lambda: ("gate", "armed", "on") in window.monitor.health.devices.lines)
    click(window.bar.pause)
    until_state(window, "paused")
    until(lambda: len(window.monitor.history.samples) == client.status().samples)

    last = window.monitor.history.samples["velocities"][-1]
    assert np.allclose(shown.view.marks.shares * shown.timeline.speed_level.value, last)
    assert not shown.view.flow.path().isEmpty()
    choose(shown.span, "last 2.5")  # so few samples that each is drawn, however long the run
    time, threshold = shown.timeline.threshold.getData()
    mean = np.mean([curve.getData()[1] for curve in shown.timeline.curves[:3]], axis=0)
    known = np.isfinite(threshold)
    assert known.sum() > 40 and np.allclose(threshold[known], mean[known], atol=1e-12)
    looks = set()
    for name, title in (("B density", "B"), ("Surface tension", "tension"), ("Speed", "speed")):
        choose(shown.field, name)
        assert title in shown.view.bar.title
        looks.add(pixels(shown.view).tobytes())
    assert len(looks) == 3
    choose(window.footer.units, "Physical units")
    assert shown.view.bar.title == "speed (µm/s)"
    assert shown.timeline.threshold.getData()[0][-1] == pytest.approx(time[-1] / 6.62)


def test_stale_data_look_stale_and_the_window_reconnects(window, serve, shared_plant, board):
    daemon = serve("daemon", "--plant", shared_plant.address)
    client, shown = daemon.client(), window.monitor.run_view
    started(client, LIT, board.settings())
    attach(window, daemon)
    until(lambda: count_of(theme.ON, shown) and not shown.veil.text)
    with frozen(shared_plant.process):
        until(lambda: "no measurement" in shown.veil.text)
        assert count_of(theme.ON, shown) == 0
    until(lambda: not shown.veil.text)

    daemon.kill()
    with impatient():
        until(lambda: "STALE: no answer" in shown.veil.text)
    assert window.bar.state.text() == "NO LINK" and shown.view.marks.lit is None
    daemon.start()
    started(client, LIT, board.settings(), {"spots.polygon": 3})
    until(lambda: shown.view.marks.lit == [1, 2, 3] and not shown.veil.text)

    click(window.footer.detach_button)
    until_state(window, "offline")
    click(window.bar.emergency)
    assert "stopped nothing" in window.banner.message.text()
    click(window.bar.tabs["Home"])
    attach(window, daemon)
    until_state(window, "running")
    assert window.close(), "an attached window closes without a question"
    wait_for_samples(client)
    assert board.lit() == 0b111


def test_a_camera_shows_with_its_correlation_windows(window, daemon, client):
    piv = {"plant.kind": "piv", "piv.source": "virtual", "piv.pixel_size": "1 um"}
    started(client, LIT, piv, {"control.max_gap": 10_000})
    attach(window, daemon)
    view = window.monitor.run_view.view
    until(lambda: view.bar.title == "camera brightness")
    assert len(view.outlines.path().toSubpathPolygons()) == 2
    assert view.image.image.shape == window.monitor.picture.layers["camera"].array().shape


def test_a_fitted_flow_shows_with_its_uncertainty_live_and_recorded(window, daemon, client):
    changes = {"record.fields": 0.4, "control.duration": 0.9, "control.timeout_s": 120}
    client.load("tracer-rig", changes | {"control.speed": 0.03})  # time to ask for pictures
    attach(window, daemon)
    until_state(window, "armed")
    click(window.bar.start)
    until(lambda: client.status().outcome == "completed")
    run = open_run(client.status().folder)
    until(lambda: len(window.monitor.history.samples) == len(run.time))
    until(lambda: not window.monitor.run_view.view.flow.path().isEmpty())
    spread = run.uncertainties[np.isfinite(run.misfit)]

    for shown in (window.monitor.run_view, window.review.run_view):
        view, timeline = shown.view, shown.timeline
        until(lambda: f"σ {spread.mean():.2g}" in shown.sensing.text())  # noqa: B023
        assert view.bar.title == "camera brightness" and not view.flow.path().isEmpty()
        assert len(view.outlines.path().toSubpathPolygons()) == 6, "the glare that is left out"
        assert np.allclose(view.marks.spreads * timeline.speed_level.value, spread[-1])
        band = timeline.band.path()
        width = band.elementAt(band.elementCount() - 1).y - band.elementAt(0).y
        assert width == pytest.approx(2 * spread[0, 0])
        choose(shown.field, "Speed")
        assert view.bar.title == "speed"
        click(window.footer.review_button)


def test_the_death_of_its_own_controller_is_named(window, board):
    window.run(config_of(LIT, board.settings(watchdog_ms=1200)), "mine")
    until_state(window, "armed")
    click(window.bar.start)
    until(lambda: board.lit() == 0b11)
    psutil.Process(window.session.own._child.pid).kill()
    with impatient():
        until(lambda: KILLED in window.monitor.run_view.veil.text)
    wait_for(lambda: board.lit() == 0)
    assert window.bar.start.isEnabled()


def test_the_emergency_key_works_while_a_list_is_open(window, daemon, client, board):
    started(client, LIT, board.settings())
    attach(window, daemon)
    until_state(window, "running")
    window.footer.units.showPopup()
    QTest.keyClick(window.footer.units.view(), Qt.Key_F12)
    until_state(window, "fault")
    window.footer.units.hidePopup()


def test_a_laser_that_stays_on_is_shown_everywhere_and_nothing_starts(window, board):
    with contextlib.closing(Wire(ObisModel())) as wire:
        window.run(config_of(LIT, board.settings(), {"light.lasers": [entry(wire)]}), "mine")
        until_state(window, "armed")
        until(lambda: window.bar.light.text() == "LIGHT OFF")
        click(window.bar.start)
        until(lambda: window.bar.light.text() == "LIGHT ON")
        wire.device.ignores_off = True
        window.close()
        click(window.banner.yes)
        until(lambda: "not confirmed" in window.banner.message.text())
        assert window.isVisible() and board.lit() == 0
        click(window.banner.no)

        until(lambda: window.bar.light.text() == "LIGHT UNKNOWN")
        devices = window.monitor.health.devices
        until(
            lambda: {("gate", "off"), ("laser 1", "unknown")} <= {one[::2] for one in devices.lines}
        )
        click(window.bar.tabs["Set-up"])
        assert window.alarm.isVisible() and "laser 1" in window.alarm.message.text()
        assert not (window.bar.start.isEnabled() or window.setup.run_button.isEnabled())
        assert not window.close(), "an idle window still asks"

        click(window.alarm.release_button)
        click(window.banner.yes)
        until(lambda: window.bar.light.text() == "LIGHT OFF" and window.alarm.isHidden())
        until_state(window, "idle")
    assert window.setup.run_button.isEnabled() and window.close()


def test_commands_still_arrive_after_one_has_failed_unexpectedly(window, daemon, client, board):
    started(client, LIT, board.settings())
    attach(window, daemon)
    window.session.send(lambda client: 1 / 0)
    until(lambda: "ZeroDivisionError" in window.banner.message.text())
    click(window.bar.pause)
    until_state(window, "paused")
