"""What frames tell: tracers, focus, Brownian motion, and spots of light."""

import numpy as np
import pytest
from PIL import Image

from photoloop.analysis.commission.brownian import diffusivity_px2
from photoloop.analysis.commission.picture import measure_picture
from photoloop.analysis.commission.spot_finder import find_spots, light_in
from support.command import SHARED

SIDE = 256
PIXELS = np.arange(SIDE)


def film(places, random, sigma=0.7, peak=2000.0, ground=100.0):
    across, down = np.exp(-0.5 * ((PIXELS[:, None] - places.T[:, None]) / sigma) ** 2)
    return random.poisson(ground + peak * down @ across.T).astype(np.uint16)


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize(("peak", "ground"), [(2000, 100), (-1000, 4000), (150, 100)])
def test_tracers_are_counted_bright_dark_or_faint(random, peak, ground):
    picture = measure_picture(film(random.random((300, 2)) * SIDE, random, 0.7, peak, ground))
    assert 0.8 * 300 < picture.tracers <= 300
    assert picture.dark_tracers == (peak < 0)
    assert picture.diameter_px == pytest.approx(2.8, rel=0.15)


def test_the_focus_falls_with_blur_and_not_with_the_light(random):
    places = random.random((300, 2)) * SIDE
    focus = [measure_picture(film(places, random, sigma)).focus for sigma in (0.7, 1.0, 1.5, 2.5)]
    assert focus == sorted(focus, reverse=True)
    assert measure_picture(film(places, random, 1.0, 400)).focus == pytest.approx(focus[1], rel=0.1)


@pytest.mark.parametrize("size", [8, 9, SIDE])
def test_noise_and_blank_frames_have_no_tracers(random, size):
    for image in (random.poisson(100, (size, size)), np.zeros((size, size), np.uint8)):
        assert (measure_picture(image).tracers, measure_picture(image).focus) == (0, 0)


def test_saturation_shows_with_or_without_the_cameras_limit(random):
    image = film(random.random((300, 2)) * SIDE, random)
    clipped, share = np.minimum(image, 1023), np.mean(image >= 1023)
    assert measure_picture(clipped, 1023).saturated == measure_picture(clipped).saturated == share
    assert measure_picture(image).saturated == 0


@pytest.mark.parametrize(("diffusivity", "drift"), [(1.25e-4, 0.0), (0.05, 4.3), (0.0, 0.1)])
def test_brownian_motion_is_found_under_drift_and_shake(random, diffusivity, drift):
    steps = random.normal((drift, 0), np.sqrt(2 * diffusivity), (25, 400, 2))
    paths = random.random((400, 2)) * SIDE + steps.cumsum(0) + random.normal(0, 0.05, (25, 1, 2))
    images = [film(places % SIDE, random) for places in paths]
    found = diffusivity_px2(images, measure_picture(images[0]))
    assert found == pytest.approx(diffusivity, rel=0.25, abs=2e-5)


def test_a_real_film_diffuses_as_trackpy_finds():
    files = sorted((SHARED / "piv" / "bulk-water").glob("*.png"))[:25]
    if not files:
        pytest.skip("the real film is in ../shared, which is absent")
    images = [np.asarray(Image.open(file).convert("L")) for file in files]
    picture = measure_picture(images[0], 255)
    assert picture.dark_tracers
    assert diffusivity_px2(images, picture) * 24 / 2.85**2 == pytest.approx(0.42, rel=0.15)


@pytest.mark.parametrize(("radius", "height"), [(3, 3000), (12, 2000), (25, 300)])
def test_discs_of_any_size_are_found_among_moving_tracers(random, radius, height):
    places = random.random((600, 2)) * SIDE
    centres = np.array([[60.3, 70.7], [190.5, 100.2], [120.9, 195.4], [2.0, 150.0]])
    distances = np.hypot(PIXELS - centres[:, :1, None], PIXELS[:, None] - centres[:, 1:, None])
    glare = height * np.clip(radius + 0.5 - distances, 0, 1).sum(axis=0)
    dark, moved = film(places, random), 1.02 * film(places + 0.1, random)
    found = find_spots(light_in([moved + glare], [dark]))
    assert len(found.centres) == 3  # and not the one that the edge cuts
    assert found.centres[found.centres[:, 1].argsort()] == pytest.approx(centres[:3], abs=0.2)
    assert found.radii == pytest.approx(radius, rel=0.1)
    assert len(find_spots(light_in([moved], [dark])).centres) == 0


def test_the_spots_of_micro_managers_demo_galvo(monkeypatch):
    monkeypatch.setenv("PYMM_LOG_FILE", "none")
    pytest.importorskip("mm_test_adapters")
    core = pytest.importorskip("pymmcore_plus").CMMCorePlus()
    try:
        for label in ("DHub", "DCam", "DGalvo"):
            core.loadDevice(label, "DemoCamera", label)
            if label != "DHub":
                core.setParentLabel(label, "DHub")
            core.initializeDevice(label)
        core.setCameraDevice("DCam")
        core.setProperty("DCam", "Mode", "Noise")
        core.setProperty("DCam", "PixelType", "16bit")
        dark = core.snap()
        assert len(find_spots(light_in([core.snap()], [dark])).centres) == 0
        for aim, peak in {(2, 2): (123, 119), (5, 5): (271, 268), (8, 3): (418, 169)}.items():
            core.setGalvoPosition("DGalvo", *aim)
            core.setGalvoIlluminationState("DGalvo", True)
            found = find_spots(light_in([core.snap()], [dark]))
            assert found.centres == pytest.approx(np.array([peak]), abs=0.2)
    finally:
        core.unloadAllDevices()
