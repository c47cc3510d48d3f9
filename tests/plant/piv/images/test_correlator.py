import json

import numpy as np
import pytest

from photoloop.drivers.cameras.images import read_image
from photoloop.plant.piv.images.correlator import REASONS, correlate, cut_windows
from photoloop.plant.piv.images.correlator_reference import correlate_pair
from support.piv import REAL, needs_real_files, tracer_images


def tiles(image, size=32):
    rows, columns = (range(0, side - size + 1, size) for side in image.shape)
    return cut_windows(image, np.array([(x, y) for y in rows for x in columns]), size)


def reasons(first, second):
    return [REASONS[code] for code in correlate(tiles(first), tiles(second)).status]


@pytest.mark.parametrize("sigma", [0.6, 0.8, 1.2])
def test_bias_on_exact_shifts_is_under_a_hundredth_of_a_pixel(sigma):
    sizes = [0.05, 0.1, 0.25, 0.4, 0.5, 0.75, 1, 1.3, 2.5, 3.7, 5.2, 7]
    shifts = [shift for size in sizes for shift in ((size, 0), (-size / 2, -size))]
    first, *later = tracer_images([(0, 0), *shifts], (256, 256), sigma=sigma)
    for shift, second in zip(shifts, later, strict=True):
        errors = correlate(tiles(first), tiles(second)).pixels - shift
        assert np.isfinite(errors).mean() > 0.95
        assert np.abs(np.nanmean(errors, axis=0)).max() < 0.01, shift
        assert np.nanstd(errors, axis=0).max() < 0.02, shift


@pytest.mark.parametrize("size", [17, 32, 50])
def test_kernels_agree_with_the_plain_reference(size):
    random = np.random.default_rng(1)
    frames = tracer_images([(0, 0), (-2.3, 1.4)], (100, 150), seeding=0.06)
    first, second = (tiles(random.poisson(frame).astype(np.uint16), size) for frame in frames)
    found = correlate(first, second)
    assert (found.status == 0).mean() > 0.7
    for index in np.flatnonzero(found.status == 0):
        shift, ratio, correlation = correlate_pair(first[index].astype(float), second[index])
        assert found.pixels[index] == pytest.approx(shift, abs=1e-3)
        assert found.peak_ratio[index] == pytest.approx(ratio, rel=1e-3)
        assert found.correlation[index] == pytest.approx(correlation, rel=1e-4)


def test_no_motion_is_invented_and_swapping_frames_reverses_it():
    first, second = map(tiles, tracer_images([(0, 0), (1.3, -0.2)]))
    assert np.abs(correlate(first, first).pixels).max() < 1e-5
    assert correlate(first, second).pixels == pytest.approx(
        -correlate(second, first).pixels, abs=1e-4
    )


def test_uneven_and_flickering_light_do_not_bias_a_shift():
    first, second = tracer_images([(0, 0), (0.3, 0.2)], peak=200)
    ramp = 3.0 * np.indices(first.shape).sum(axis=0)
    found = correlate(tiles(first + ramp), tiles(1.05 * (second + ramp)))
    assert found.pixels.mean(axis=0) == pytest.approx([0.3, 0.2], abs=0.01)


def test_blank_and_saturated_windows_are_invalid():
    first, second = tracer_images([(0, 0), (0.3, 0.2)], (32, 128))
    for frame in (first, second):
        frame[:, :32] = 20
        frame[:, 32:64] = 4095
        frame[8:24, 72:88] = 4095  # a glare that stands still, and would pull the shift to zero
    assert reasons(first, second) == ["blank", "saturated", "saturated", ""]
    assert np.isnan(correlate(tiles(first), tiles(second)).pixels[:3]).all()


@pytest.mark.parametrize(("ground", "reason"), [(130, ""), (3000, ""), (255, "saturated")])
def test_the_ground_of_dark_tracers_is_saturated_only_at_full_scale(ground, reason):
    frames = tracer_images([(0, 0), (0.3, 0.2)], (32, 64), seeding=0.01)
    first, second = ((ground * (1 - (f - 20) / 5000)).round().astype(np.uint16) for f in frames)
    assert reasons(first, second) == [reason] * 2


@needs_real_files
def test_no_window_of_the_real_film_is_saturated():
    for path in sorted((REAL / "bulk-water").glob("*.png"))[::10]:
        frame = read_image(path)[:416]
        assert "saturated" not in reasons(frame, frame)


@pytest.mark.parametrize("slope", [0, 3])
def test_noise_without_tracers_is_invalid(slope):
    light = 100 + slope * np.indices((256, 256)).sum(axis=0)
    first, second = np.random.default_rng(0).poisson([light, light]).astype(np.uint16)
    assert set(reasons(first, second)) == {"no clear peak"}


def test_unrelated_frames_are_rarely_believed():
    (first,), (second,) = (tracer_images([(0, 0)], (320, 320), seed) for seed in (1, 2))
    assert reasons(first, second).count("") <= 5


@pytest.mark.parametrize("corner", [(-1, 0), (0, -1), (97, 0), (0, 65), (10**9, 0)])
def test_a_window_over_the_edge_is_invalid(corner):
    corners = np.array([corner, (96, 64)])
    found = correlate(*(cut_windows(f, corners, 32) for f in tracer_images([(0, 0), (1, 1)])))
    assert [REASONS[code] for code in found.status] == ["outside the image", ""]


@needs_real_files
def test_real_pairs_are_within_a_fifth_of_a_pixel():
    checked = 0
    for pair in json.loads((REAL / "expected.json").read_text())["images"].values():
        frames = [read_image(REAL / name) for name in pair["frames"][:2]]
        assert (frames[0].min(), frames[0].max()) == (pair["min"], pair["max"])
        for window in pair["windows"].values():
            corner = np.array([(window["col0"], window["row0"])])
            (shift,) = correlate(*(cut_windows(frame, corner, 32) for frame in frames)).pixels
            if window["peak_ratio"] >= 2:  # below that, the expected value is itself doubtful
                assert shift == pytest.approx([window["dx"], window["dy"]], abs=0.2)
                checked += 1
            if "true_dx_dy" in pair:
                assert shift == pytest.approx(pair["true_dx_dy"], abs=0.03)
    assert checked == 16
