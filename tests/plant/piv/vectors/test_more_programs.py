"""JPIV, ImageJ's PIV plug-in and PIVlab's .mat export, laid out as their sources write them."""

import numpy as np
import pytest
from scipy.io import savemat

from photoloop.core import BadInput
from photoloop.core.errors import Incomplete
from photoloop.plant.piv.vectors.formats import read_all_vectors, read_vectors
from support.recordings import fifty, sensed

X, Y = np.meshgrid([16.0, 32, 48, 64], [16.0, 32, 48])
NODES = list(zip(X.ravel(), Y.ravel(), strict=True))
JPIV_HEADER = (
    'TITLE="jpiv vector field"\nVARIABLES="x" "y" "dx" "dy" "col 5"\nZONE I=4 J=3 F=POINT\n'
)


def jpiv(heights):
    rows = [(x, y, 0.5, 0.25, height) for (x, y), height in zip(NODES, heights, strict=True)]
    return "".join("".join(f" {v:+.4E}".replace("E+", "E") for v in row) + "\n" for row in rows)


@pytest.mark.parametrize("header", ["", JPIV_HEADER])
@pytest.mark.parametrize("heights", [[-1, 0, *[0.8] * 10], [0, 0, *[1] * 10]])
def test_jpiv(tmp_path, header, heights):
    (tmp_path / "a.txt").write_text(header + jpiv(heights))
    field = read_vectors(tmp_path / "a.txt")
    assert (
        field.about.format == "JPIV" and field.valid.ravel().tolist() == [False] * 2 + [True] * 10
    )


def test_what_a_program_usually_writes_gives_way_to_the_keys(tmp_path):
    for number in (1, 2):
        (tmp_path / f"{number}.jvc").write_text(jpiv([0.8] * 12))
    keys = {"source": "vectors", "pair_interval": "10 ms"}
    assert sensed(tmp_path, **keys)[0] == fifty(2)
    assert sensed(tmp_path, velocity_unit="um/ms", y_axis="up", **keys)[0] == pytest.approx(
        [500] * 2
    )


def test_imagej_piv(tmp_path):
    """The last two are a window without a peak and a blank one, which have no flag."""
    marks = [(0.9, flag) for flag in (0, 0, 0, 0, 21, -1, -2, -22, 999, 9999)] + [(-1, 0), (0, 0)]
    rows = [
        (x, y, 0.3, 0.4, 0.5, 0, peak, *[0] * 8, flag)
        for (x, y), (peak, flag) in zip(NODES, marks, strict=True)
    ]
    (tmp_path / "a.txt").write_text("".join("".join(f"{v:g} " for v in row) + "\n" for row in rows))
    field = read_vectors(tmp_path / "a.txt")
    assert field.about.format == "ImageJ PIV"
    assert field.valid.ravel().tolist() == [True] * 5 + [False] * 7


def pivlab_frame(filtered=True, y_up=False):
    """With 1 µm pixels and 10 ms. The tracers move right and down."""
    types, nothing = np.ones_like(X), np.zeros((0, 0))
    types[0] = 0, 2, 3, 1
    u, v = np.full_like(X, 50e-6), np.full_like(X, -20e-6 if y_up else 20e-6)
    frame = {"x": X * 1e-6, "y": (64 - Y if y_up else Y) * 1e-6, "u_smoothed": 9 * u}
    for name, value in {"u": u, "v": v, "typevector": types}.items():
        frame[f"{name}_original"] = types.clip(0, 1) if name == "typevector" else value
        frame[f"{name}_filtered"] = value if filtered else nothing
    return frame


def save_pivlab(path, variables):
    scales = {"calxy": 1e-6, "calu": 1e-4, "calv": 1e-4, "units": "[m] respectively [m/s]"}
    savemat(path, variables | scales, do_compression=True)
    return path


@pytest.mark.parametrize("y_up", [False, True])
@pytest.mark.parametrize("filtered", [False, True])
def test_pivlab_mat_of_one_frame(tmp_path, filtered, y_up):
    field = read_vectors(save_pivlab(tmp_path / "a.mat", pivlab_frame(filtered, y_up)))
    about = field.about
    assert (about.length_unit, about.velocity_unit) == ("m", "m/s")
    assert (about.y_axis, about.pair_interval_s) == ("up" if y_up else "down", pytest.approx(0.01))
    assert field.valid[-1 if y_up else 0].tolist() == [False, not filtered, True, True]
    assert field.vectors[1, 1] == pytest.approx([50e-6, -20e-6 if y_up else 20e-6])


def test_pivlab_mat_of_all_frames_plays_as_a_series(tmp_path):
    cells = {name: np.empty((4, 1), object) for name in pivlab_frame()}
    for name, value in pivlab_frame().items():
        for number in range(4):  # the third was not analysed
            cells[name][number, 0] = value[:0, :0] if number == 2 else value
    path = save_pivlab(tmp_path / "a.mat", cells)
    for place in (path, tmp_path):
        assert sensed(place, source="vectors")[:2] == (fifty(3), [0, 10, 30])
    data = path.read_bytes()
    path.write_bytes(data[: len(data) // 3])
    with pytest.raises(Incomplete):
        read_all_vectors(path)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"resultslist": 1}, "PIVlab session"),
        ({"a": 1}, "without PIVlab's"),
        ({"x": "a", "y": 1, "u_original": 1, "v_original": 1}, "not PIVlab's"),
    ],
)
def test_other_mat_files(tmp_path, variables, message):
    savemat(tmp_path / "a.mat", variables)
    with pytest.raises(BadInput, match=message):
        read_vectors(tmp_path / "a.mat")


@pytest.mark.parametrize(
    "header", ["y,x,mass,size,frame,particle", " ,Area,X,Y,Slice,Mean", "TRACK_ID;X;Y;Z;T;Q"]
)
def test_tracks_are_named_as_such(tmp_path, header):
    row = "1.5,2.5,3,4,5,6\n".replace(",", ";" if ";" in header else ",")
    (tmp_path / "a.csv").write_text(f"{header}\n{row * 3}")
    with pytest.raises(BadInput, match="positions of particles"):
        read_vectors(tmp_path / "a.csv")
