"""Folders whose names are, or are not, one series in order."""

import shutil

import pytest
import tifffile
from PIL import Image

from photoloop.core import BadInput, Fault
from photoloop.drivers.cameras import open_camera
from photoloop.drivers.cameras.series import list_series
from support.piv import piv_config
from support.recordings import EVERY_10_MS, fifty, film, sensed


def series(folder, names, pattern=None, channel=None):
    for name in names:
        (folder / f"{name}.png").touch()
    found = list_series(folder, pattern, (".png",), [], channel)
    return [file.stem for file in found.files], found


def save(folder, names, numbers):
    for name, image in zip(names, film(numbers), strict=True):
        Image.fromarray(image).save(folder / f"{name}.png")


@pytest.mark.parametrize(
    ("names", "numbers"),
    [
        ("t_0.0s t_0.01s t_0.02s t_0.03s t_0.1s", [0, 1, 2, 3, 10]),
        ("t0,5 t1 t1,5 t2", [0, 1, 2, 3]),
        ("0.98 0.99 1.00 1.01", [0, 1, 2, 3]),
        ("0 5e-05 0.0001 0.00015", [0, 1, 2, 3]),
        ("a_1.8 a_1.9 a_1.10 a_1.11", [0, 1, 2, 3]),
        ("x_9_1003ms x_10_1021ms x_11_1024ms x_13_1043ms", [0, 1, 2, 4]),
        ("12-00-58.5 12-00-59.0 12-00-59.5 12-01-00.0", [0, 1, 2, 3]),
        ("20240501_115958 20240501_115959 20240501_120000", [0, 1, 2]),
        ("Run08.T000.D000 Run09.T000.D000 Run11.T000.D000", [0, 1, 3]),
        ("a b c", [0, 1, 2]),
    ],
)
def test_order_and_gaps(tmp_path, names, numbers):
    ordered, found = series(tmp_path, names.split())
    assert (ordered, found.numbers, found.is_paired) == (names.split(), numbers, False)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("t1_z1 t1_z2 t2_z1 t2_z2", "besides time"),
        ("1_1 1_2 1_3 2_1 2_2 2_3", "besides time"),
        ("t1_c1 t1_c2 t2_c1 t2_c2", r"2 channels; set piv\.channel"),
        ("ch0_1 ch0_2 ch1_1 ch1_2", r"2 channels; set piv\.channel"),
        ("1_gfp 1_uv 2_gfp 2_uv", "more than one series"),
        ("1 01 2", "the same number"),
    ],
)
def test_names_that_count_something_else_are_refused_even_with_a_pattern(tmp_path, names, message):
    with pytest.raises(BadInput, match=message):
        series(tmp_path, names.split(), pattern="*.png")


def test_a_channel_in_the_names_can_be_chosen(tmp_path):
    save(
        tmp_path, [f"img_channel{c}_time{t}" for c in (0, 1) for t in range(3)], [0, 0, 0, 0, 1, 2]
    )
    assert sensed(tmp_path, channel=2, **EVERY_10_MS)[0] == fifty(2)


def test_two_takes_are_not_compared_with_each_other(tmp_path):
    save(tmp_path, [f"take{a}_{b}" for a in (1, 2) for b in range(5)], [*range(5), *range(9, 14)])
    speeds, _, notices = sensed(tmp_path, **EVERY_10_MS)
    assert speeds == fifty(8) and "starts again at take2_0.png" in notices


@pytest.mark.parametrize("halves", ["_1 _2", "_0 _1", "_a _b", "A B", ".LA .LB"])
def test_double_frames_need_their_interval_and_a_lone_half_is_left_out(tmp_path, halves):
    names = [f"run{pair}{half}" for pair in range(8, 12) for half in halves.split()]
    save(tmp_path, names, [0, 1, 5, 6, 10, 11, 15, 16])
    (tmp_path / f"{names[2]}.png").unlink()
    with pytest.raises(BadInput, match=r"suggest pairs.*piv\.pair_interval"):
        sensed(tmp_path, **EVERY_10_MS)
    result = sensed(tmp_path, pair_interval="10 ms", frame_interval="50 ms")
    assert result[:2] == (fifty(3), [10, 110, 160])


def test_files_of_two_pages_are_double_frames(tmp_path):
    for pair in range(3):
        tifffile.imwrite(tmp_path / f"B{pair}.tif", film([5 * pair, 5 * pair + 1]))
    assert sensed(tmp_path, pair_interval="10 ms")[0] == fifty(3)


@pytest.mark.parametrize("pair_interval", ["2 ms", None])
def test_double_frames_in_a_watched_folder(tmp_path, pair_interval):
    names = ["p1_b", "p2_a", "p2_b", "p3_a", "p3_b"]  # it begins in the middle of a pair
    save(tmp_path, names, range(5))
    (live := tmp_path / "live").mkdir()
    piv = {"source": "images", "path": str(live), "watch": True, "pixel_size": "1 um"}
    camera = open_camera(piv_config(piv | EVERY_10_MS | {"pair_interval": pair_interval}))
    try:
        for name in names:
            shutil.copy(tmp_path / f"{name}.png", live)
        if not pair_interval:
            with pytest.raises(Fault, match="suggest pairs"):
                while camera.read(30):
                    pass
            return
        frames = [camera.read(30) for _ in range(4)]
    finally:
        camera.close()
    assert [frame.time_s for frame in frames] == pytest.approx([0, 0.002, 0.01, 0.012])
    assert [frame.starts_anew for frame in frames] == [True, False] * 2
    assert (frames[0].image == film([1])[0]).all()


@pytest.mark.parametrize("halves", [("a", "b"), ("A", "B"), ("0", "1"), ("1", "2")])
def test_a_polled_folder_gives_both_halves_of_each_pair(tmp_path, halves):
    names = [f"p{pair}_{half}" for pair in range(1, 5) for half in halves]
    save(tmp_path, names, range(8))
    (live := tmp_path / "live").mkdir()
    piv = {"source": "images", "path": str(live), "watch": True, "pixel_size": "1 um"}
    camera = open_camera(piv_config(piv | EVERY_10_MS | {"pair_interval": "2 ms", "polling": True}))
    try:
        for pair in range(4):
            for name in names[2 * pair : 2 * pair + 2]:
                (tmp_path / f"{name}.png").rename(live / f"{name}.png")
            for image in film([2 * pair, 2 * pair + 1]):
                assert (camera.read(10).image == image).all()
    finally:
        camera.close()
