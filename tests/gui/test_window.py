"""The window as a whole: its size, its messages, and what it starts and stops by itself."""

import pytest
from PyQt5.QtCore import QPoint, QSize, Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication, QToolButton

from photoloop.drivers.gates.protocol import BoardState
from photoloop.gui.window import FRAME_SIZE
from support.command import wait_for
from support.daemon import ENDLESS, LIT, config_of, frozen, started
from support.windows import (
    attach,
    choose,
    click,
    file_dialog,
    impatient,
    pixels,
    type_into,
    until,
    until_state,
)


def test_all_of_it_fits_a_small_screen_below_a_title_bar(window, daemon, client, monkeypatch):
    started(client, ENDLESS, {"control.rule": "schedule"})  # the rule with the most fields
    attach(window, daemon)
    until(lambda: len(window.monitor.rule.fields) > 5)
    window.complain("\n".join(["a long message"] * 9))
    QTest.qWait(30)
    least = window.minimumSizeHint() + FRAME_SIZE
    assert least.width() <= 1280 and least.height() <= 720 - 40, "with a task bar"

    screen = type(QApplication.primaryScreen())
    monkeypatch.setattr(screen, "availableSize", lambda _: QSize(1366, 768))
    monkeypatch.setattr(window, "showMaximized", window.show)  # as without a window manager
    window.show_on_screen()
    assert window.height() <= 768 - 30


def test_a_value_stays_as_it_was_typed_in_its_field_and_in_the_log(window, daemon, client):
    started(client, ENDLESS)
    attach(window, daemon)
    monitor = window.monitor
    dwell = until(lambda: monitor.rule.fields.get("control.dwell"))
    type_into(dwell.editor, "20 ms", enter=True)
    until(lambda: monitor.config.control.dwell == pytest.approx(0.1324))
    until(lambda: monitor.log.lines.findItems("change: control.dwell = 20 ms", Qt.MatchEndsWith))
    assert dwell.text == "20 ms"
    client.change({"control.dwell": "30 ms"})
    until(lambda: dwell.text == "0.1986")
    choose(window.footer.units, "Physical units")
    assert dwell.text == "30 ms"


def test_a_message_moves_nothing_and_goes_with_its_cause(window, daemon, client):
    started(client, ENDLESS)
    attach(window, daemon)
    dwell = until(lambda: window.monitor.rule.fields.get("control.dwell")).editor
    view = window.monitor.run_view

    def places():
        return [(part.mapTo(window, QPoint()), part.size()) for part in (dwell, view)]

    until(lambda: ("gate", "armed") in [line[:2] for line in window.monitor.health.devices.lines])
    type_into(dwell, "1", enter=True)
    until(lambda: window.monitor.config.control.dwell == 1)
    before = places()
    type_into(dwell, "-1", enter=True)
    until(window.banner.isVisible)
    QTest.qWait(30)
    assert places() == before
    type_into(dwell, "0", enter=True)
    until(window.banner.isHidden)

    client.pause()
    until_state(window, "paused")
    window.session.send(lambda client: client.pause())
    until(lambda: "cannot pause" in window.banner.message.text())
    QTest.qWait(600)
    assert window.banner.isVisible()
    client.resume()
    until(window.banner.isHidden)

    window.run(config_of(ENDLESS), "next")
    assert window.banner.isVisible() and "under way" in window.banner.message.text()
    client.stop()
    until(window.banner.isHidden)


def test_an_attached_setup_is_the_daemons_until_it_is_edited(window, daemon, client, board):
    placed = {"spots.positions": [[-3, 0], [3, 1]], "spots.polygon": None}
    started(client, LIT, board.settings(), placed)
    attach(window, daemon)
    setup = window.setup
    until(lambda: window.monitor.config and setup.config == window.monitor.config)
    assert not setup.is_unsaved and not setup.form.fields["piv.window"].text
    client.change({"control.dwell": 0.5})
    until(lambda: setup.config.control.dwell == 0.5)

    click(window.bar.tabs["Set-up"])
    type_into(setup.form.fields["spots.width"].editor, "0.6")
    client.change({"control.dwell": 0.25})
    until(lambda: window.monitor.config.control.dwell == 0.25 and setup.config.spots.width == 0.6)
    assert setup.config.control.dwell == 0.5
    click(setup.take_button)
    click(window.banner.yes)
    assert setup.config == window.monitor.config


def test_closing_an_attached_window_stops_the_light_of_its_commissioning(
    window, daemon, client, board
):
    def step(own_client, cancelled):
        started(own_client, LIT, board.settings())
        wait_for(cancelled)

    attach(window, daemon)
    window.session.work(step, lambda error: None)
    until(lambda: board.lit() == 0b11)
    assert not window.close()
    click(window.banner.yes)
    until(lambda: not window.isVisible())
    assert board.state == BoardState.DISARMED and client.status().outcome == "stopped"


def test_the_file_dialogs_buttons_can_be_seen(window):
    click(window.bar.tabs["Recording"])
    dialog = file_dialog(window)
    buttons = [one for one in dialog.findChildren(QToolButton) if one.isVisible()]
    assert len(buttons) == 6
    for button in buttons:
        assert (pixels(button).min(axis=-1) > 100).sum() > 20, button.objectName()
    dialog.reject()


def test_real_light_waits_for_start_and_closing_confirms_the_stop_however_stale(
    window, board, tmp_path
):
    window.run_first(config_of(LIT, board.settings()), tmp_path / "run")
    until(lambda: window.bar.state.text() == "ARMED" and not window.session.is_waiting)
    assert board.state != BoardState.ARMED
    click(window.bar.start)
    until_state(window, "running")
    until(lambda: board.lit() == 0b11)

    with frozen(window.session.own), impatient():
        until_state(window, "no link")
        assert not window.close()
        click(window.banner.yes)
        QTest.qWait(200)
        assert window.isVisible(), "nothing has confirmed the stop"
    until(lambda: not window.isVisible())
    assert board.state == BoardState.DISARMED
