"""Each flaw of the virtual camera has the size that its key says."""

import numpy as np
import pytest

from photoloop.core import load_config
from photoloop.plant.piv.virtual.kernels import draw
from photoloop.plant.piv.virtual.scene import Scene

PLAIN = {"frame_px": [96, 64], "seeding": 0, "bits": 16, "lifetime": 1e9}


def frames(count=1, mask=0, changes=None, **virtual):
    settings = {"plant.side": 20, "plant.spacing": 0.5, "spots.width": 0.5, "piv.pixel_size": 0.2}
    settings |= {f"piv.virtual.{key}": value for key, value in (PLAIN | virtual).items()}
    scene, found = Scene(load_config("virtual-rig", settings | (changes or {}))), []
    scene.set_light(mask)
    for number in range(count):
        scene.advance(0.01 * (number + 1))
        found.append(scene.frame())
    return np.array([frame.image for frame in found if frame], float)


def one_tracer(count=1, changes=None, **virtual):
    """Its centre and its variances in each frame, as (column, row)."""
    settings = {"seeding": 1 / 12_000, "background": 0, "brightness": 3e4, **virtual}
    images = frames(count, 0, changes, **settings)
    weights, places = images / images.sum(axis=(1, 2), keepdims=True), np.indices((64, 96))[::-1]
    centres, squares = (np.einsum("frc,drc->fd", weights, places**power) for power in (1, 2))
    return centres, squares - centres**2


@pytest.mark.parametrize("photons", [3, 25, 2000])
def test_noise_is_that_of_photons_and_of_reading_them(photons):
    read_noise = 5 if photons > 3 else 0
    first, second = frames(2, background=photons, read_noise=read_noise)
    assert first.mean() == pytest.approx(photons, abs=0.05 * photons**0.5)
    assert first.var() == pytest.approx(photons + read_noise**2, rel=0.06)
    for one, other in ((first, second), (first[1:], first[:-1]), (first[:, 1:], first[:, :-1])):
        assert abs(np.corrcoef(one.ravel(), other.ravel())[0, 1]) < 0.05


def test_the_lamp_is_uneven_and_flickers():
    images = frames(60, background=1e4, corner_light=0.5, flicker=0.1)
    assert images[:, 0, 0].mean() / images[:, 32, 48].mean() == pytest.approx(0.5, rel=0.01)
    assert np.log(images.mean(axis=(1, 2))).std() == pytest.approx(0.1, rel=0.25)


def test_a_longer_exposure_gathers_more_light():
    longer = frames(changes={"piv.exposure": "6 ms"}, exposure="2 ms")
    assert longer.mean() == pytest.approx(150, rel=0.01)


def test_dark_tracers_are_shadows():
    (image,) = frames(seeding=0.002, dark_tracers=True)
    assert np.median(image) == pytest.approx(2650, rel=0.01)
    assert image.min() < 1300 < 2650 < image.max() < 2900


def test_the_stage_shakes_and_dust_does_not():
    assert one_tracer(60, shake_px=0.3)[0].std(axis=0) == pytest.approx([0.3, 0.3], rel=0.3)
    first, second = frames(2, seeding=3e-5, dust=10, shake_px=1)  # two specks, and no tracer
    assert first.max() > 1000 > 300 > np.abs(second - first).max()


def test_a_drift_carries_a_tracer_and_blurs_it():
    drift = {"plant.drift": [-0.2 * 3 / 0.0662, 0]}
    centres, variances = one_tracer(2, drift, exposure="10 ms")
    assert centres[1] - centres[0] == pytest.approx((-3, 0), abs=0.02)
    assert variances[0] == pytest.approx((0.7**2 + 3**2 / 12, 0.7**2), rel=0.03)


def test_frames_are_lost_at_their_rate():
    assert len(frames(200, dropped=0.25)) == pytest.approx(150, abs=20)


@pytest.mark.parametrize(
    ("control", "has_glare", "flows"),
    [
        ({}, True, True),
        ({"inert_surfactant": True}, True, False),
        ({"beam_blocked": True}, False, False),
    ],
)
def test_glare_flow_and_the_two_controls(control, has_glare, flows):
    (image,) = frames(mask=1, glare=3000, **control)
    assert image[31:33, 72:74].mean() == pytest.approx(50 + 2880 * has_glare, abs=100)
    assert image[:, :48].max() < 100
    lit, dark = (frames(2, mask, seeding=0.02, **control) for mask in (1, 0))
    assert (lit != dark).any() == flows


def test_drawn_tracers_are_plain_gaussians():
    centres, peaks = np.array([(3.3, 4.6), (-0.5, 7.0), (40.0, 2.0)]), np.array([1.0, 2.0, 3.0])
    image = np.zeros((9, 12), np.float32)
    draw(image, centres, peaks, 0.9)
    rows, columns = np.indices(image.shape)[..., None]
    squares = (columns - centres[:, 0]) ** 2 + (rows - centres[:, 1]) ** 2
    np.testing.assert_allclose(image, np.exp(-squares / (2 * 0.9**2)) @ peaks, atol=1e-4)
