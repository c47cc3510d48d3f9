"""`photoloop piv`, as a user runs it."""

import json

import pytest
from PIL import Image

from photoloop.cli.main import main
from photoloop.core.calibration import Calibration
from support.command import photoloop
from support.piv import flow, grid_rows, plain, save_frames, tracer_images


@pytest.fixture
def vectors(tmp_path):
    (tmp_path / "field.txt").write_text(plain(grid_rows()))
    return tmp_path / "field.txt"


@pytest.fixture
def pair(tmp_path):
    return save_frames(tmp_path, tracer_images([(0, 0), (2.3, -1.6)]))


def test_a_vector_file_in_its_own_units_and_axes(vectors):
    points = ["--at", "-1.5,-1", "--at", "0,5;1", "--at", "9,9"]
    result = json.loads(photoloop("piv", vectors, *points, "--json").stdout)
    first, second, outside = result["points"]
    assert (first["x"], first["y"], first["valid"]) == (-1.5, -1, True)
    assert (first["u"], first["v"]) == pytest.approx(flow(-1.5, -1))
    assert (second["u"], second["v"]) == pytest.approx(flow(0.5, 1))
    assert (outside["u"], outside["valid"], outside["reason"]) == (None, False, "outside the field")
    assert (result["columns"], result["rows"], result["velocity_unit"]) == (5, 3, "mm/s")


def test_images_in_pixels_right_and_down_with_the_spots_on_top(pair, tmp_path):
    spots = ["--set=piv.pixel_size=2 um", "--set=spots.polygon=4", "--set=control.period=1 s"]
    plot = tmp_path / "check.png"
    points = ["--at", "64,48", "--at", "5,48", "--window", "24"]
    result = json.loads(photoloop("piv", *pair, *points, *spots, "--plot", plot, "--json").stdout)
    good, edge = result["points"]
    assert (good["u"], good["v"]) == pytest.approx((2.3, -1.6), abs=0.03)
    assert (edge["valid"], edge["reason"]) == (False, "outside the image")
    sensed = [spot["sensed_um_s"] for spot in result["spots"]]
    assert sensed == pytest.approx([4.6, 3.2, -4.6, -3.2], abs=0.1)
    assert Image.open(plot).width > 500


def test_the_summary_names_the_keys_that_a_run_needs(vectors, capsys):
    assert main(["piv", str(vectors), "--at", "0,0"]) == 0
    assert "a run needs piv.y_axis" in capsys.readouterr().out
    assert main(["piv", str(vectors), "--set", "piv.y_axis=up"]) == 0
    assert "up, from piv.y_axis" in capsys.readouterr().out


def test_two_files_are_a_frame_gap_apart_and_two_pages_one_frame(pair, tmp_path, capsys):
    with Image.open(pair[0]) as first, Image.open(pair[1]) as second:
        first.save(tmp_path / "stack.tif", save_all=True, append_images=[second])
    keys = ["--set=piv.pixel_size=2 um", "--set=piv.frame_interval=1 s", "--set=piv.frame_gap=2"]
    for files, expected in ((pair, 2.3), ([tmp_path / "stack.tif"], 4.6)):
        assert main(["piv", *map(str, files), *keys, "--json"]) == 0
        spot = json.loads(capsys.readouterr().out)["spots"][0]
        assert spot["sensed_um_s"] == pytest.approx(expected, abs=0.1)


def test_making_a_calibration(tmp_path):
    (tmp_path / "pairs.csv").write_text("x_um,y_um,column,row\n0,0,50,50\n10,0,70,50\n0,10,50,30\n")
    assert main(["piv", str(tmp_path / "pairs.csv"), "--save", str(tmp_path / "camera.json")]) == 0
    assert Calibration.load(tmp_path / "camera.json").to_pixels((5, 5)) == pytest.approx((60, 40))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("nothing.txt", "cannot read nothing.txt"),
        (".", "cannot read ."),
        ("field.txt --at 1", "--at needs two numbers"),
        ("field.txt --at nan,1", "--at needs two numbers"),
        ("field.txt frame_0.tif", "not an image"),
        ("frame_0.tif", "give a second one"),
        ("frame_0.tif field.txt", "not a usable image"),
        ("frame_0.tif small.png", "differ in size"),
        ("frame_0.tif frame_1.tif --window 2", "--window must be"),
        ("frame_0.tif frame_1.tif --set spots.polygon=2", "piv.pixel_size"),
        ("field.txt --plot small.png", "already exists"),
        ("field.txt --plot a.doc", ".png"),
    ],
)
def test_bad_input_gets_one_message(vectors, pair, tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    Image.new("L", (10, 10)).save("small.png")
    assert main(["piv", *words.split()]) == 2
    assert message in capsys.readouterr().err
