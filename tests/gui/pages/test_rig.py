"""The Rig page, with the virtual rig and both makers' emulated cameras."""

import numpy as np
import pytest
import tifffile
from PyQt5.QtCore import QPoint, QPointF, Qt
from PyQt5.QtTest import QTest

from photoloop.core import load_config
from photoloop.core.calibration import Calibration
from photoloop.core.wire.messages import CameraFacts
from photoloop.core.wire.requests import LookStatus
from photoloop.drivers.gates.protocol import BoardState
from photoloop.gui.pages.rig.camera import CameraPanel
from support.daemon import config_of
from support.windows import (
    attach,
    choose,
    click,
    drag,
    pick_file,
    pixel_at,
    pixel_of_spot,
    point_at,
    type_into,
    until,
    until_state,
)

CAMERAS = {
    "basler": ("pypylon", {"piv.camera": "emulated"}),
    "micro-manager": ("pymmcore_plus", {"piv.camera": "demo"}),
}
LIVE = {"plant.kind": "piv", "piv.pixel_size": "1 um", "control.clock": "realtime"}
PATIENT = {"control.period": "50 ms", "control.timeout_s": 60}


@pytest.mark.parametrize("source", CAMERAS)
def test_a_makers_camera_is_live_and_a_beam_is_lit_by_hand(
    window, daemon, client, board, tmp_path, monkeypatch, source
):
    package, keys = CAMERAS[source]
    pytest.importorskip(package)
    attach(window, daemon)
    config = config_of(LIVE, PATIENT, {"piv.source": source}, keys, board.settings())
    window.setup.set_settings(config.to_dict(), "bench", tmp_path)
    click(window.bar.tabs["Rig"])
    page, view = window.rig, window.rig.camera.view
    click(page.look_button)
    first = until(lambda: view.raw is not None and [view.raw])[0]
    until(lambda: view.raw is not first and page.picture.figures["rate"].text().endswith("Hz"))
    assert view.raw.shape[::-1] == tuple(client.status().look.camera.size)
    until(lambda: window.bar.light.text() == "LIGHT OFF" and not page.camera.veil.text)
    assert page.picture.histogram.counts.any() and board.state != BoardState.ARMED

    type_into(page.picture.exposure, "7,5", enter=True)
    until(lambda: window.setup.form.fields["piv.exposure"].text == "7.5 ms")
    until(lambda: client.status().look.camera.exposure_s == pytest.approx(0.0075))

    view.box.scaleBy((0.02, 0.02), QPointF(40, 30))
    point_at(view, pixel_at(view, 40, 30))
    until(lambda: page.camera.read_out.text().startswith(f"column 40, row 30: {view.raw[30, 40]} "))
    click(page.camera.snapshot_button)
    shown = view.raw
    pick_file(window, tmp_path / "frame.tif")
    saved = tifffile.imread(tmp_path / "frame.tif")
    assert saved.dtype == shown.dtype and np.array_equal(saved, shown)

    choose(page.light.what, "Spot 3")
    choose(page.light.duration, "1 s")
    assert page.light.what.currentText() == "Spot 3"
    masks, receive = set(), board.receive  # a poll could miss the one second

    def noting(data):
        reply = receive(data)
        masks.add(board.lit())
        return reply

    monkeypatch.setattr(board, "receive", noting)
    click(page.light.on_button)
    until(lambda: 0b100 in masks)
    until(lambda: board.lit() == 0 and window.bar.light.text() == "LIGHT OFF")
    choose(page.light.duration, "60 s")
    click(page.light.on_button)
    until(lambda: view.marks.lit == [3] and window.bar.light.text() == "LIGHT ON")
    window.activateWindow()  # a bare X server has no window manager to do that
    until(window.isActiveWindow)
    QTest.keyClick(window, Qt.Key_F12)
    until(lambda: "emergency stop" in page.camera.veil.text)
    assert board.lit() == 0


@pytest.mark.slow
@pytest.mark.timeout(400)
def test_the_virtual_rig_from_the_first_look_to_a_repeated_step(window, daemon, client, tmp_path):
    attach(window, daemon)
    click(window.bar.tabs["Home"])
    click(window.home.cards["unknown-rig"])
    type_into(window.setup.form.fields["control.timeout_s"].editor, "60")
    page, view, steps = window.rig, window.rig.camera.view, window.rig.steps
    until(lambda: page.picture.figures["focus"].text() != "–" or window.session.last_error)
    assert not window.session.last_error
    tracers = int(page.picture.figures["tracers"].text().replace(",", ""))
    assert tracers == pytest.approx(0.01 * 640**2, rel=0.3)
    assert page.light.what.currentText() == "Test pattern", "it cannot aim at spots yet"
    assert view.outlines.path().isEmpty() and not steps.rows["light"].run.isEnabled()

    drag(view, pixel_of_spot(view, 1), pixel_at(view, 319.5 + 100, 319.5 - 50))
    config = window.setup.config
    moved_um = config.spots.layout.positions[0] * config.scales.length_m * 1e6
    assert moved_um == pytest.approx((400, 200), abs=8) and window.setup.is_unsaved

    for label in ("Run", "Repeat"):
        until(lambda: steps.rows["picture"].run.text() == label)  # noqa: B023
        click(steps.rows["picture"].run)
        until(lambda: steps.running)
        until(lambda: steps.rows["light"].run.isEnabled() and client.status().look)
    assert steps.rows["picture"].mark.text() == "✔" and "tracers" in steps.lines.text()
    assert steps.progress.report_file.parent == tmp_path / "commissioned-unknown-rig"
    click(steps.figure_button)
    assert page.camera.figure.pixmap.width() > 300
    QTest.mouseClick(page.camera.figure, Qt.LeftButton, pos=QPoint(9, 9))

    click(steps.rows["light"].run)
    assert "switches the light on" in window.banner.message.text() and not steps.running
    steps.set_folder(tmp_path / "another")
    until(window.banner.isHidden)  # the question was about the first
    steps.set_folder(tmp_path / "commissioned-unknown-rig")
    click(steps.rows["light"].run)
    click(window.banner.yes)
    until(lambda: client.status().lit)
    click(window.bar.emergency)
    until(lambda: steps.rows["light"].mark.text() == "✘" and not window.session.is_active)
    until_state(window, "idle")
    assert "stop" in steps.advice.text(), "and nothing has opened or lit again"


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_all_steps_from_the_page_lead_to_a_run(window, tmp_path):
    click(window.home.cards["unknown-rig"])
    steps = window.rig.steps
    click(steps.all_button)
    click(window.banner.yes)
    for name, row in steps.rows.items():
        until(lambda: row.mark.text() in "✔✘")  # noqa: B023
        assert row.mark.text() == "✔", steps.progress.results[name].advice
    until(lambda: not window.rig.camera.view.outlines.path().isEmpty())
    assert steps.report_button.isEnabled() and not steps.all_button.isEnabled()
    click(steps.use_button)
    until(window.setup.isVisible)
    assert window.setup.config == load_config(tmp_path / "commissioned-unknown-rig" / "rig.toml")
    click(window.setup.run_button)
    until(lambda: len(window.monitor.history.samples) > 50)


def test_the_projectors_reach_is_outlined_where_the_camera_sees_it(qtbot, tmp_path):
    corners = np.array([[0, 0], [1, 0], [0, 1]])
    Calibration.fit(corners * (8, -8) + (-900, 700), corners).save(tmp_path / "dmd.json")
    facts = CameraFacts(
        "", (640, 480), None, (1, 1), 255, None, [[0.25, 0], [0, -0.25]], [320, 240]
    )
    panel = CameraPanel()
    qtbot.addWidget(panel)
    config = config_of({"light.dmd.calibration": str(tmp_path / "dmd.json")})
    panel.show_look(LookStatus(facts, mirrors=(200, 100)), config)
    box = panel.view.outlines.path().boundingRect()
    assert box.getRect() == pytest.approx((320 - 225 - 1, 240 - 175 - 1, 400, 200))
