"""The field sensor on films of known flows."""

import functools

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from photoloop.core import BadInput
from photoloop.drivers.cameras.images import read_image
from support.field import SHAPE, SPOTS, drawn, expected, field_config, film, sense, sources
from support.piv import REAL, needs_real_files

CONFIG, STRENGTHS = field_config(), np.array([4.0, -3.0, 1.0])
PLACES = CONFIG.spots.layout.positions
TRUTH = expected(CONFIG, STRENGTHS)
ROWS, COLUMNS = np.indices(SHAPE)
X, Y = COLUMNS - (SHAPE[1] - 1) / 2, (SHAPE[0] - 1) / 2 - ROWS


@functools.cache
def driven(drift=(0, 0), count=2, step=0.0):
    return film(lambda points, _: sources(points, PLACES, STRENGTHS) + drift, count, step)


def assert_true(reading, truth=TRUTH, share=0.05):
    assert reading.velocities == pytest.approx(truth, abs=share * np.abs(truth).max())


@pytest.mark.parametrize("drift", [(0, 0), (0.1, 0), (0.5, -0.5), (-1.3, 0.8), (4, -3), (-5, 5)])
def test_sources_are_told_from_a_drift(drift):
    readings, notices, _ = sense(CONFIG, driven(drift, 3))
    for reading in readings:
        assert_true(reading)
        assert reading.drift == pytest.approx(drift, abs=0.003)
    assert notices == []


def glare(width, peak):
    return peak * np.exp(-((X - PLACES[0, 0]) ** 2 + (Y - PLACES[0, 1]) ** 2) / (2 * width**2))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda first, second: (3500 - first, 3500 - second),
        lambda first, second: (first, 1.3 * second),
        lambda first, second: np.array([5000 - first, 0.9 * (5000 - second)]) * (1 + X / 400),
        lambda first, second: (first, second + glare(4, 20_000)),
        lambda first, second: (first, second + glare(20, 2000)),
        lambda *pair: [np.where((X > 100) & (Y > 80), np.nan, frame) for frame in pair],
        lambda *pair: [(frame / 20).round().clip(0, 255).astype(np.uint8) for frame in pair],
    ],
    ids=["dark", "flicker", "dark, uneven and flickering", "glare", "wide glare", "NaN", "8 bits"],
)
def test_the_light_does_not_matter(spoil):
    assert_true(sense(CONFIG, spoil(*driven()))[0][0])


def test_dust_that_the_drift_leaves_behind_is_ignored():
    dust = drawn(np.random.default_rng(1).uniform(-140, 140, (30, 2)), np.full(30, 2000))
    (reading,), _, _ = sense(CONFIG, [frame + dust for frame in driven((1.2, 0.4))])
    assert_true(reading)
    assert reading.drift == pytest.approx((1.2, 0.4), abs=0.003)


def test_what_is_masked_has_no_effect(tmp_path):
    is_bubble = np.hypot(X + 90, Y) < 45
    still, *_ = film(lambda points, _: 0 * points, 1, seed=5)
    frames = [np.where(is_bubble, still, frame) for frame in driven((0.02, 0), 2, 0.02)]
    clean = driven((0.02, 0), 2, 0.02)
    Image.fromarray(is_bubble).save(tmp_path / "mask.png")

    def spoiled_by(**mask):
        one, other = (sense(field_config(**mask), f)[0][0].velocities for f in (frames, clean))
        return np.abs(one - other).max()

    assert spoiled_by(masks=[[-90, 0, 45]]) < spoiled_by() / 20
    assert spoiled_by(mask_image=str(tmp_path / "mask.png")) < spoiled_by() / 20


@pytest.mark.parametrize(
    ("mask", "message"),
    [(np.zeros((9, 9), bool), "has 9 x 9 pixels"), (np.ones(SHAPE, bool), "leaves nothing")],
)
def test_a_mask_that_cannot_be_meant_is_refused(tmp_path, mask, message):
    Image.fromarray(mask).save(tmp_path / "mask.png")
    with pytest.raises(BadInput, match=message):
        sense(field_config(mask_image=str(tmp_path / "mask.png")), driven())


@pytest.mark.parametrize("across", [1, 8])
def test_one_spot_and_64_with_probes(across):
    places = 52.0 * (np.indices((across, across)).reshape(2, -1).T - (across - 1) / 2)
    strengths, probes = np.random.default_rng(0).uniform(-2, 2, across**2), np.array([(26.0, 26.0)])
    config = field_config({"positions": places.tolist(), "width": 2}, {"probes": probes.tolist()})
    frames = film(lambda points, _: sources(points, places, strengths), shape=(448, 448))
    (reading,), _, _ = sense(config, frames)
    assert reading.velocities == pytest.approx(expected(config, strengths), abs=0.005)
    assert reading.probes == pytest.approx(sources(probes, places, strengths), abs=0.003)


def test_the_model_follows_a_spot_that_moves():
    path = {"spot": 1, "points": [[55, 60]], "duration": 30, "repeat": False}
    config = field_config({**SPOTS, "paths": [path]})

    def flow(points, frame):
        return sources(points, config.spots.layout_at(frame + 0.5).positions, STRENGTHS)

    assert_true(sense(config, film(flow, 21))[0][-1], expected(config, STRENGTHS, 20))


def test_a_turned_and_mirrored_camera():
    config = field_config(rotation_deg=90, mirrored=True)
    (reading,), _, _ = sense(config, [frame.T[::-1, ::-1] for frame in driven((0.3, 0))])
    assert_true(reading)
    assert reading.drift == pytest.approx((0.3, 0), abs=0.003)


def test_a_spot_outside_the_picture_is_invalid_alone():
    config = field_config({"positions": [*PLACES.tolist(), [400, 0]], "width": 4})
    (reading,), notices, _ = sense(config, driven())
    assert np.isnan([reading.velocities, reading.uncertainties]).tolist() == [[0, 0, 0, 1]] * 2
    assert notices == ["spot 4 is not inside the image"]


@pytest.mark.parametrize(("gap", "average"), [(1, 1), (2, 3)])
def test_the_uncertainty_is_the_scatter_and_the_misfit_is_one(gap, average):
    frames = np.random.default_rng(0).poisson(driven(count=80, step=0.04)).astype(np.uint16)
    readings, notices, _ = sense(field_config(frame_gap=gap, average=average), frames)
    scores = np.array([(r.velocities - TRUTH) / r.uncertainties for r in readings])
    assert np.sqrt(np.mean(scores**2)) == pytest.approx(1, abs=0.3)
    assert np.mean([reading.misfit for reading in readings]) == pytest.approx(1, abs=0.3)
    assert notices == []


def test_a_whirl_gets_a_notice():
    frames = film(lambda points, _: sources(points, [(20, 10)], [2.0]) @ [[0, 1], [-1, 0]], 9, 0.04)
    readings, notices, _ = sense(CONFIG, frames)
    assert min(reading.misfit for reading in readings) > 2
    assert "do not explain the flow" in notices[0]


@pytest.mark.parametrize("method", ["field", "windows"])
@pytest.mark.parametrize("flaw", ["repeats", "blank", "lamp off"])
def test_a_repeated_or_blank_frame_is_invalid_and_never_zero(method, flaw):
    frames = list(driven((0.3, 0), 7))
    hot_pixels = drawn(np.random.default_rng(1).uniform(-140, 140, (900, 2)), np.full(900, 40))
    for n in (2, 3):
        lamp_off = np.random.default_rng(n).poisson(hot_pixels + 2).astype(np.float32)
        frames[n] = {"repeats": frames[1], "blank": 0 * frames[0], "lamp off": lamp_off}[flaw]
    readings, notices, _ = sense(field_config(method=method), frames)
    assert [np.isnan(r.velocities).sum() for r in readings] == [0, 3, 3, 3, 0, 0]
    assert flaw.replace("lamp off", "blank") in notices[0]


def test_unrelated_frames_and_plain_noise_are_invalid():
    unrelated = [film(lambda points, _: points, 1, seed=seed)[0] for seed in (1, 2)]
    for frames in (unrelated, np.random.default_rng(0).poisson(99, (2, *SHAPE)).astype(np.uint8)):
        (reading,), notices, _ = sense(CONFIG, frames)
        assert np.isnan([*reading.velocities, *reading.drift, reading.misfit]).all()
        assert "no tracers match" in notices[0]


def test_the_picture_shows_the_flow_without_the_drift():
    picture = sense(CONFIG, driven((2, 0)))[2].picture()
    x, y = (picture.layers[f"velocity_{axis}"].array() for axis in "xy")
    left, right, bottom, top = picture.extent
    corner = left + (right - left) / x.shape[1] / 2, bottom + (top - bottom) / len(x) / 2
    assert (x[0, 0], y[0, 0]) == pytest.approx(
        sources(np.array([corner]), PLACES, STRENGTHS)[0], abs=1e-3
    )
    assert picture.layers["camera"].array().shape == SHAPE
    assert np.mean(picture.masks, axis=1) == pytest.approx(PLACES)


#: From pixels a frame, in the real film.
UM_S = 24 / 2.85
REAL_SPOTS = {"positions": [[-142.5, 0], [142.5, 0], [0, 140], [0, -140]], "width": 8}


@functools.cache
def real_film():
    return [read_image(path) for path in sorted((REAL / "bulk-water").glob("*.png"))]


@needs_real_files
def test_a_real_film_drifts_as_trackpy_finds_and_has_no_source():
    readings, notices, _ = sense(field_config(REAL_SPOTS), real_film())
    drift = np.mean([reading.drift for reading in readings], axis=0) * UM_S
    assert np.hypot(*(drift - (0.53, -0.18))) < 0.07
    velocities = np.array([reading.velocities for reading in readings])
    mean = velocities.mean(axis=0)
    chi_square = len(velocities) * mean @ np.linalg.solve(np.cov(velocities.T), mean)
    assert chi_square < 9.5  # 95 % for four spots
    assert notices == []


@needs_real_files
def test_a_source_warped_into_the_real_film_is_found():
    """Spot 1 drives 0.4 µm/s at spot 2, which is 100 µm away."""
    rows, columns = np.indices(real_film()[0].shape, float)
    x, y = columns - 319.5 + 142.5, rows - 211.5
    frames = []
    for number, frame in enumerate(real_film()):
        # A source adds the same area within every circle around it.
        left = 1 - 2 * (0.4 / UM_S * 285) * (number - 30) / (x**2 + y**2)
        shrunk = np.sqrt(left.clip(0)) - 1
        frames.append(ndimage.map_coordinates(frame, [rows + shrunk * y, columns + shrunk * x]))
    readings, _, _ = sense(field_config(REAL_SPOTS), frames)
    found = np.mean([reading.velocities[1] for reading in readings]) * UM_S
    assert found == pytest.approx(0.4, rel=0.15)
