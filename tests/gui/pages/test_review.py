"""Recorded runs, and the reduction of samples to pixels."""

import numpy as np
import pytest
from PyQt5.QtCore import QPointF, Qt
from PyQt5.QtGui import QImage
from PyQt5.QtTest import QTest

from photoloop.core import load_config, open_run
from photoloop.core.runs.writer import Recorder
from photoloop.core.wire.messages import Measurement
from photoloop.core.wire.requests import live_dtype
from photoloop.gui import theme
from photoloop.gui.views import trace
from support.daemon import ENDLESS, config_of
from support.windows import click, colour_of_spot, count_of, pick_file, pixels, until


def record(folder, spots, masks, velocities, **changes):
    recorder = Recorder(folder, load_config(None, {"spots.polygon": spots, **changes}))
    for number, (mask, values) in enumerate(zip(masks, velocities, strict=True)):
        recorder.sample(Measurement(number, 0.1 * number, list(values), [], 0), mask, mask)
    recorder.close()
    return open_run(folder)


def test_a_run_is_opened_scrubbed_played_and_saved_as_a_picture(window, client, tmp_path):
    client.load(
        config_of(ENDLESS, {"control.duration": 3, "control.speed": None, "record.fields": 1})
    )
    client.start()
    run = open_run(client.wait(150).folder)
    click(window.bar.tabs["Recording"])
    pick_file(window, run.path.parent)
    review, view = window.review, window.review.run_view.view
    until(review.isVisible)
    assert review.time == pytest.approx(3) and view.bar.title == "coverage by B"

    QTest.keyClick(review.slider, Qt.Key_Home)
    assert review.time == 0 and view.image.image.max() == 0, "the first picture is of the dark"
    for sample in (10, 40, 70, 100):
        review.slider.setValue(round((sample + 0.5) / 150 * review.slider.maximum()))
        expected = [theme.ON if on else theme.OFF for on in run.on[sample]]
        assert [colour_of_spot(view, number) for number in (1, 2)] == expected
    assert review.run_view.timeline.threshold.getData()[1] == pytest.approx(
        run.velocities[:101].mean(axis=1)
    )
    click(review.play_button)
    until(lambda: review.time > 2.1)
    click(window.footer.picture_button)
    pick_file(window, tmp_path / "picture.png")
    assert count_of(theme.ON, QImage(str(tmp_path / "picture.png"))) > 1000

    click(window.bar.tabs["Home"])
    window.home.open_run_requested.emit()
    pick_file(window, tmp_path)
    assert "is not a run" in window.banner.message.text()


def test_the_fingerprints_have_the_papers_colours(window, tmp_path):
    run = record(tmp_path / "run", 3, [0b001] * 101, [(-1.0, 1.0, np.nan)] * 101)
    window.show_run(run)
    timeline = window.review.run_view.timeline

    def colours(plot):
        image = pixels(timeline)
        points = [timeline.mapFromScene(plot.vb.mapViewToScene(QPointF(5, n))) for n in (1, 2, 3)]
        return ["#{:02x}{:02x}{:02x}".format(*image[p.y(), p.x()]) for p in points]

    until(lambda: colours(timeline.plots[0]) == [theme.ON, theme.OFF, theme.OFF])
    assert colours(timeline.plots[1]) == [theme.INWARD, theme.OUTWARD, theme.UNKNOWN]


@pytest.mark.parametrize(("spots", "samples"), [(1, 0), (1, 1), (2, 50), (64, 50)])
def test_any_run_fits_a_small_screen(window, tmp_path, spots, samples):
    velocities = np.random.default_rng(0).normal(size=(samples, spots))
    window.show_run(record(tmp_path / "run", spots, [1 << spots - 1] * samples, velocities))
    assert count_of(theme.ON, window.review.run_view.view) > 0 or not samples
    assert window.review.run_view.view.marks.lit == ([spots] if samples else [])
    least = window.minimumSizeHint()
    assert least.width() <= 1280 and least.height() <= 680


def test_a_moving_spot_is_drawn_where_it_was(window, tmp_path):
    path = {"spots.paths": [{"spot": 1, "points": [[5, 4]], "duration": 4, "repeat": False}]}
    window.show_run(record(tmp_path / "run", 2, [1] * 50, np.zeros((50, 2)), **path))
    window.review.go_to(2.0)
    assert window.review.run_view.view.marks.positions[0] == pytest.approx((5, 2))


def test_flicker_faster_than_a_pixel_shows_as_a_blend_and_keeps_its_extremes():
    samples = np.zeros(10_001, live_dtype(1))
    samples["time"], samples["lit"] = np.arange(10_001) / 1024, np.arange(10_001) % 2
    samples["velocities"][:, 0] = np.where(samples["lit"], 1.0, -1.0)
    samples["velocities"][777] = 5.0
    assert np.allclose(trace.columns(samples, 10 / 1024).on, 0.5, atol=1e-3)
    time, values = trace.outline(samples["time"], samples["velocities"], 100)
    assert len(time) <= 104 and (values.min(), values.max()) == (-1, 5)


def test_the_live_history_keeps_the_newest_samples_in_fixed_memory():
    history, rows = trace.History(1), np.zeros(7001, live_dtype(1))
    for batch in range(20):
        rows["time"] = np.arange(7001) + 7001 * batch
        history.extend(rows)
    time = history.samples["time"]
    assert 0 <= len(time) - trace.HISTORY_SAMPLES <= trace.SLACK_SAMPLES
    assert np.array_equal(time, np.arange(20 * 7001 - len(time), 20 * 7001))
