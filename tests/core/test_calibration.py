"""The map between the interface and pixels, and its files."""

import numpy as np
import pytest

from photoloop.core import BadInput
from photoloop.core.calibration import Calibration, Readout
from support.command import SAMPLES
from support.dmd import MATRIX, OFFSET

SQUARE = np.array([[0, 0], [100, 0], [100, 100], [0, 100]], float)
CLEAN = "x_um,y_um,column,row\n0,0,960,540\n100.5,0,1161,540\n0,100,960,340\n50,50,1060,440\n"


def test_a_fit_recovers_the_map_both_ways():
    calibration = Calibration.fit(SQUARE, SQUARE @ MATRIX.T + OFFSET)
    assert calibration.to_pixels([7, -3]) == pytest.approx(MATRIX @ [7, -3] + OFFSET)
    assert calibration.to_interface(MATRIX @ [7, -3] + OFFSET) == pytest.approx([7, -3])
    assert calibration.shift_to_interface(MATRIX @ [7, -3]) == pytest.approx([7, -3])
    assert calibration.residual_px < 1e-9


def test_the_residual_is_what_no_affine_map_can_absorb():
    # One corner of a square off by 4 leaves a saddle of height 1.
    calibration = Calibration.fit(SQUARE, SQUARE + np.array([[4, 0], [0, 0], [0, 0], [0, 0]]))
    assert calibration.errors_px == pytest.approx([1, 1, 1, 1])
    assert "residual 1.00 px" in calibration.describe()
    assert "three pairs always fit" in Calibration.fit(SQUARE[:3], SQUARE[:3]).describe()


def test_it_is_saved_exactly_and_the_stored_sample_opens(tmp_path):
    stored = Calibration.load(SAMPLES / "calibration-v1.json")
    assert stored.to_pixels([100, 100]) == pytest.approx([1060.75, 440])
    stored.save(tmp_path / "again.json")
    assert np.array_equal(Calibration.load(tmp_path / "again.json").matrix, stored.matrix)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").upper().encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",", "  ").encode(),
        CLEAN.replace("x_um,y_um", "X (µm),Y [µm]").replace("\n", ",,\n").encode("cp1252"),
        CLEAN.partition("\n")[2].encode(),
        b"Bench 2, March\n" + CLEAN.encode(),
        b"row,col,y_mm,x_mm\n540,960,0,0\n540,1161,0,0.1005\n340,960,0.1,0\n",
        b"dot,x,y,column,row,note\na,0,0,960,540,\nb,100.5,0,1161,540,dim\nc,0,100,960,340,\n",
        (CLEAN + ",,100,100\n").encode(),
    ],
)
def test_tables_as_people_save_them(tmp_path, data):
    (tmp_path / "pairs.csv").write_bytes(data)
    assert Calibration.load(tmp_path / "pairs.csv").to_pixels([10, 20]) == pytest.approx([980, 500])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no pairs"),
        ("0,0,1,1\n1,0,2,1\n", "3 to 10,000 pairs, not 2"),
        ("0,0,1,1\n1,1,2,5\n2,2,3,3\n", "points lie on one line"),
        ("0,0,1,1\n1,0,2,2\n0,1,3,3\n", "pixels lie on one line"),
        ("0,0,1,1\n1,0,2,1\n0,nan,1,2\n", "line 3: .*finite"),
        (CLEAN + "1,5,0,2,1\n", "line 6: expected 4 values"),
        ("0;0;1;1\n1,500;0;2;1\n0;1;1;2\n", "line 2: 1,500 is ambiguous"),
        (CLEAN + "#REF!,0,2,1\n", "line 6: '#REF!' is not a number"),
        (CLEAN.replace("x_um", "x_px"), "heading must name"),
        ('{"format": "photoloop calibration", "version": 3}', "upgrade"),
        ('{"format": "photoloop calibration", "version": 1, "pairs": [[1]]}', "damaged"),
    ],
)
def test_a_bad_file_gets_one_message(tmp_path, text, message):
    (tmp_path / "pairs.csv").write_text(text)
    with pytest.raises(BadInput, match=f"pairs.csv: .*{message}"):
        Calibration.load(tmp_path / "pairs.csv")


def test_a_pixel_with_a_thousands_point_is_not_read_as_a_fraction(tmp_path):
    (tmp_path / "pairs.csv").write_text("0;0;960;540\n100;0;1.060;540\n0;100;960;440\n")
    with pytest.raises(BadInput, match=r"line 2: 1\.060 is ambiguous"):
        Calibration.load(tmp_path / "pairs.csv")


def test_a_row_of_totals_is_named(tmp_path):
    rows = "a,0,0,20,20\nb,10,0,30,20\n\nc,0,10,20,10\nd,10,10,30,10\nTotal,20,20,100,60\n"
    (tmp_path / "pairs.csv").write_text("label,x_um,y_um,column,row\n" + rows)
    with pytest.raises(BadInput, match="line 7 does not agree"):
        Calibration.load(tmp_path / "pairs.csv")


GRID = np.stack(np.meshgrid(*[np.linspace(-500, 500, 5)] * 2), axis=-1).reshape(-1, 2)


def through_a_lens(points):
    bulged = points * (1 + 1e-7 * (points**2).sum(axis=-1, keepdims=True))
    return bulged @ np.array([[0.6, 0.2], [-0.2, 0.6]]) + (400, 300)


def test_a_mirrored_and_distorted_map_holds_around_its_points_and_both_ways():
    calibration = Calibration.fit(GRID, through_a_lens(GRID), degree=3)
    others = np.array([[[123.0, -377.0], [-480.0, 410.0], [-720.0, 90.0]]])
    assert calibration.to_pixels(others) == pytest.approx(through_a_lens(others))
    assert calibration.to_interface(through_a_lens(others)) == pytest.approx(others)
    assert calibration.to_interface(calibration.to_pixels([9e3, -7e3])) == pytest.approx(
        [9e3, -7e3]
    )
    assert calibration.is_mirrored
    assert Calibration.fit(GRID, through_a_lens(GRID)).residual_px > 2
    with pytest.raises(BadInput, match="too few"):
        Calibration.fit(SQUARE, SQUARE, degree=2)


def test_the_sample_of_version_2_opens_and_is_saved_exactly(tmp_path):
    stored = Calibration.load(SAMPLES / "calibration-v2.json")
    assert stored.to_pixels([123, -377]) == pytest.approx(through_a_lens(np.array([123, -377])))
    assert stored.readout == Readout((800, 600), (100, 40, 1600, 1200), (2, 2))
    stored.save(tmp_path / "again.json")
    again = Calibration.load(tmp_path / "again.json")
    assert np.array_equal(again.distortion, stored.distortion)
    assert again.readout == stored.readout


def test_another_region_or_binning_is_followed_or_refused():
    whole = Calibration.fit(SQUARE, SQUARE + 200.5, readout=Readout((640, 480), (0, 0, 640, 480)))
    # Sensor pixels 200 and 201 are the 51st pair from column 100, and the 81st from row 40.
    binned = whole.following(Readout((200, 200), (100, 40, 400, 400), (2, 2)))
    assert binned.to_pixels([[0, 0], [10, 0]]) == pytest.approx(np.array([[50, 80], [55, 80]]))
    assert whole.following(Readout((640, 480))) is whole
    with pytest.raises(BadInput, match=r"made for 640 x 480 .* now gives 320 x 240"):
        whole.following(Readout((320, 240)))
