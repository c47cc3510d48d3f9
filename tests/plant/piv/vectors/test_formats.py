"""Each format as its program writes it, as people save it again, and as a writer leaves it."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import netcdf_file

from photoloop.core import BadInput
from photoloop.core.errors import Incomplete
from photoloop.plant.piv.vectors.formats import read_vectors
from support.piv import REAL, flow, grid_rows, needs_real_files, plain, table

BAD = (1, 0)
FALLING = {"ys": (1.5, 0, -1.5)}
NAN = float("nan")


def marked(good, bad, vector=None, **grid):
    """Rows with these columns after x y u v. The node BAD may get another vector."""
    return [
        [x, y, *(vector or (u, v)), *bad] if (x, y) == BAD else [x, y, u, v, *good]
        for x, y, u, v in grid_rows(**grid)
    ]


PIVLAB = [
    "PIVlab, ASCII chart output - 01-Jan-2026",
    "FRAME: 1, filenames: A: a 1.tif & B: a 2.tif, conversion factor xy (px -> m): 0.002, "
    "conversion factor uv (px/frame -> m/s): 0.2",
]
INSIGHT = (
    r'TITLE="D:\PIVlab test\a.vec" VARIABLES="X mm", "Y mm", "U m/s", "V m/s", "CHC", '
    'DATASETAUXDATA MicrosecondsPerDeltaT="2000.000000" DATASETAUXDATA TimeUnit="ms" '
    "ZONE I=5, J=3, F=POINT"
)
DANTEC = [
    ">>*HEADER*<<",
    "GridSize:{Width=5, Height=3}",
    "TimeStamp:5.01",
    ">>*DATA*<<",
    "x,y,x (pix)[pix],y (pix)[pix],x (mm)[mm],y (mm)[mm],"
    "U pix[pix],V pix[pix],U[m/s],V[m/s],Status",
]
PIVVIEW = [
    "# Software: PIVTEC PIVview Module",
    *(f"# var {n}: '{c}' - in [{'mm' if n < 3 else 'm/s'}]" for n, c in enumerate("xyzuv")),
    'VARIABLES = "x", "y", "z", "u", "v", "flag"',
    "ZONE I=5, J=3, K=1, F=POINT",
]
DAVIS_TECPLOT = [
    'TITLE = "B0001"',
    'VARIABLES = "x [mm]", "y [mm]", "Velocity u [m/s]", "Velocity v [m/s]", "isValid"',
    'ZONE T="Frame 0", I=5, J=3, F=POINT',
    "STRANDID=1, SOLUTIONTIME=0.5",
]
UNSTATED, METRIC, UPWARD = (None, None, None), ("mm", "m/s", None), ("mm", "m/s", "up")

#: The text, and the units and direction of y that it states.
FORMATS = {
    "openpiv 0.19": (table([], marked([0], [1], **FALLING), "\t", "{:8.4f}"), UNSTATED),
    "openpiv 0.23": (table(["# x\ty\tu\tv\ts2n\tmask"], marked([1, 0], [9, 1]), "\t"), UNSTATED),
    "openpiv flags": (
        table(["# x\ty\tu\tv\tflags\tmask"], marked([0, 0], [2, 0]), "\t", "{:.5e}"),
        UNSTATED,
    ),
    "openpiv mask": (
        table(["# x y u v flags mask"], marked([0, 0], [0, 1], (0, 0)), " "),
        UNSTATED,
    ),
    "openpiv matlab": (table([], marked([48.6], [1.2], (0, 0)), " "), UNSTATED),
    "pivlab": (
        table(
            [*PIVLAB, "x [m],y [m],u [m/s],v [m/s],Vector type [-]"],
            marked([1], [2], by_column=True),
        ),
        ("m", "m/s", None),
    ),
    "pivlab pixels": (
        table(
            ["x [px] y [px] u [px/frame] v [px/frame] Vector type [-] vorticity [1/frame]"],
            marked([3, 0.1], [0, NAN], (NAN, NAN), by_column=True),
            " ",
        ),
        ("px", "px/frame", "down"),
    ),
    "pivlab bare": (table([], marked([1], [2], by_column=True)), UNSTATED),
    "insight": (table([INSIGHT], marked([1], [-1], **FALLING), ", "), UPWARD),
    "insight sentinel": (table([INSIGHT], marked([1], [1], (9.99e9, 0), **FALLING), ", "), UPWARD),
    "davis 8": (
        table(
            ['#DaVis 8.1.6 2D-vector 32 3 5 "" "mm" "" "mm" "velocity" "m/s"'],
            marked([], [], (0, -0.0), **FALLING),
            "\t",
        ),
        UPWARD,
    ),
    "davis 10": (
        table(
            ['#DaVis 10.2 2C vector field 4 3 5 "x [mm]";"y [mm]";"Vx [m/s]";"Vy [m/s]"'],
            marked([], [], (0, 0), **FALLING),
            ";",
        ),
        UPWARD,
    ),
    "davis tecplot": (table(DAVIS_TECPLOT, marked([1], [0]), " "), METRIC),
    "dantec": (
        table(
            DANTEC, [[0, 0, 9 * x, 9 * y, x, y, 7, 7, *rest] for x, y, *rest in marked([0], [16])]
        ),
        METRIC,
    ),
    "pivview": (
        table(PIVVIEW, [[x, y, 0, *rest] for x, y, *rest in marked([3], [2])], " "),
        METRIC,
    ),
    "falling x": (plain(marked([], [], (NAN, 1), xs=(2, 1, 0, -1, -2)), "mm", "m/s"), METRIC),
    "missing row": (plain([r for r in grid_rows() if tuple(r[:2]) != BAD], "mm", "m/s"), METRIC),
    "missing row of a stated size": (
        table([INSIGHT], [[*r, 1] for r in grid_rows(**FALLING) if tuple(r[:2]) != BAD], ", "),
        UPWARD,
    ),
    "extra columns": (
        table(
            [",V_um/s,speed,U_um/s,Y (µm),X (µm),valid"],
            [[n, v, 1, u, y, x, ok] for n, (x, y, u, v, ok) in enumerate(marked([1], [0]))],
        ),
        ("um", "um/s", None),
    ),
    "davis tecplot with a magnitude": (
        table(
            [line.replace('"isV', '"Velocity |V| [m/s]", "isV') for line in DAVIS_TECPLOT],
            marked([7, 1], [7, 0]),
            " ",
        ),
        METRIC,
    ),
    "davis 10 with a magnitude": (
        table(
            ['#DaVis 10.2 2C vector field 4 3 5 "x";"y";"Velocity |V| [m/s]";"Vx";"Vy"'],
            [[x, y, 7, u, v] for x, y, u, v in marked([], [], (0, 0), **FALLING)],
            ";",
        ),
        (None, None, "up"),
    ),
    "magnitudes in bars": (
        table(["x,y,u,v,|V|,|curl| [1/s],valid"], marked([7, 7, 1], [7, 7, 0])),
        UNSTATED,
    ),
    "a magnitude before its components": (
        table(["x,y,V,Vx,Vy,valid"], [[x, y, 7, *rest] for x, y, *rest in marked([1], [0])]),
        UNSTATED,
    ),
    "displacements before velocities": (
        table(["x,y,dx,dy,u,v,valid"], [[x, y, 7, 7, *rest] for x, y, *rest in marked([1], [0])]),
        UNSTATED,
    ),
    "row numbers without a name": (
        table(
            ['"x" "y" "u" "v"'], [[n, *r] for n, r in enumerate(marked([], [], (NAN, NAN)))], " "
        ),
        UNSTATED,
    ),
    "quantity over unit": (
        table(["x/mm;y/mm;u/(m/s);v/(m/s)"], marked([], [], (NAN, NAN)), ";"),
        METRIC,
    ),
    "a title of numbers": (table(["21 12 2026 16 30", "x y u v mask"], marked([0], [1])), UNSTATED),
    "empty cells and a row of units": (
        table(["x,y,u,v", "mm,mm,m/s,m/s"], marked([], [], (NAN, NAN))).replace("nan", ""),
        METRIC,
    ),
}


def in_rows(text, change):
    """Applies `change` to the rows of numbers, and leaves the header."""
    return re.sub(r"(?m)^ *-?\d.*$", lambda row: change(row[0]), text)


def separated(row, separator):
    return separator.join(re.split(r" *[,;\t] *| +", row.strip(" ")))


def in_a_spreadsheet(text, separator, mark):
    """Saved with another separator, which in a comma-separated file changes the header too."""
    if re.search(r"(?m)^-?[\d.]+,-?\d", text):
        text = text.replace(",", separator)
    return in_rows(text, lambda row: separated(row, separator).replace(".", mark))


RESAVED = {
    "as written": lambda text: text.encode(),
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "a title row": lambda text: f"Run 7, 12 March 2026\n\n{text}".encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "blank rows": lambda text: in_rows(text, lambda row: row + "\n").encode(),
    "semicolons and commas": lambda text: in_a_spreadsheet(text, ";", ",").encode(),
    "tabs and commas": lambda text: in_a_spreadsheet(text, "\t", ",").encode(),
    "commas": lambda text: in_rows(text, lambda row: separated(row, ",")).encode(),
    "quoted commas": lambda text: in_rows(
        text, lambda row: '"' + separated(row, "|").replace(".", ",").replace("|", '","') + '"'
    ).encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(content, name="field.dat"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_vectors(tmp_path / name)

    return read


def assert_is_the_flow(field):
    expected = np.stack(flow(*np.meshgrid([-2, -1, 0, 1, 2], [-1.5, 0, 1.5])), axis=-1)
    expected[1, 3] = NAN
    assert (field.x.tolist(), field.y.tolist()) == ([-2, -1, 0, 1, 2], [-1.5, 0, 1.5])
    np.testing.assert_allclose(field.vectors, expected, atol=1e-4)


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_however_it_is_saved(read, name):
    text, stated = FORMATS[name]
    for how, save in RESAVED.items():
        print(how)
        field = read(save(text))
        assert_is_the_flow(field)
        assert (field.about.length_unit, field.about.velocity_unit, field.about.y_axis) == stated


@pytest.mark.parametrize("name", ["davis 8", "davis 10"])
def test_the_letter_case_of_a_davis_header_does_not_matter(read, name):
    assert_is_the_flow(read(FORMATS[name][0].upper()))


def test_times_in_headers(read):
    about = {name: read(text).about for name, (text, _) in FORMATS.items()}
    assert about["insight"].pair_interval_s == pytest.approx(0.002)
    assert about["pivlab"].pair_interval_s == pytest.approx(0.01)
    assert (about["dantec"].timestamp_s, about["davis tecplot"].timestamp_s) == (5.01, 0.5)


@pytest.mark.parametrize(
    "row", ["1,024;2,048.5;0.25;1.5", "1.024,0;2.048,5;0,25;1,5", "1024;2048,5;0.25;1.5"]
)
def test_grouped_thousands_and_mixed_marks(read, row):
    field = read(row + "\n")
    assert [*field.x, *field.y, *field.vectors[0, 0]] == [1024, 2048.5, 0.25, 1.5]


def test_sampling_is_bilinear_and_never_bridges_a_bad_vector(read):
    field = read(FORMATS["insight"][0])
    good = np.array([(-1.3, 0.4), (0, 0), (2, 1.5), (1, 1.5), (-2.0001, -1.5)])
    np.testing.assert_allclose(field.sample(good), np.transpose(flow(*good.T)), atol=1e-4)
    assert np.isnan(field.sample(np.array([BAD, (0.1, 0.1), (2.1, 0), (0, -1.6)]))).all()


def test_a_grid_line_that_is_left_out_is_not_bridged(read):
    field = read(plain(grid_rows(xs=(-2, -1, 1, 2))))
    assert np.isnan(field.sample(np.array([(0, 0), (1, 0)]))[:, 0]).tolist() == [True, False]


@pytest.mark.parametrize("name", ["insight", "davis 8", "dantec", "pivview", "davis tecplot"])
def test_a_file_of_stated_size_is_refused_wherever_it_is_cut(read, name):
    text = FORMATS[name][0]
    for length in [*range(0, len(text) - 60, 7), *range(len(text) - 60, len(text) - 1)]:
        with pytest.raises(BadInput):
            read(text[:length])
    with pytest.raises(Incomplete, match="stops after 10 of its 15 rows"):
        read("".join(text.splitlines(keepends=True)[:-5]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("dear diary\n", "no rows"),
        (bytes(range(256)), "not a vector file"),
        ("x,y,u,v\n0,0,1,1\n1,0,oops,1\n2,0,1,1\n", "line 3: 'oops' is not a number"),
        ("x,y,u,v\n0,0,1,1\n1,0,1\n2,0,1,1\n", "line 3 has 3 values"),
        ("t,x,y,speed\n0,0,1,1\n1,0,1,1\n", "must be named x, y, u, v"),
        ("x [mm],y [m],u,v\n0,0,1,1\n", "different units"),
        ("x,y,u,v\n0,5,0,5,1,25,1,5\n1,5,0,5,1,25,1,5\n", "names 4 columns"),
        ("x;y;u;v\n1.024;0;0,5;1\n", "1.024 is ambiguous"),
        (table([], grid_rows() * 2), "position twice"),
        (table([], np.random.default_rng(0).random((50, 4))), "rectangular grid"),
        ('#DaVis 8.1.6 2D-image 4 1 "" "mm"\n1\t2\t3\t4\n', "not of two-component vectors"),
        ('VARIABLES="x","y","u","v"\nZONE I=2, J=2, F=BLOCK\n0 1 0 1\n', "POINT order"),
    ],
)
def test_bad_files_get_a_message(read, content, message):
    with pytest.raises(BadInput, match=f"field.dat: .*{message}"):
        read(content)


@settings(max_examples=300)
@given(
    st.sampled_from(list(FORMATS)),
    st.integers(0),
    st.integers(0, 40),
    st.text('\n,;"# -.e1x', max_size=4),
)
def test_damage_never_gives_a_traceback(tmp_path_factory, name, place, length, insert):
    text, path = FORMATS[name][0], tmp_path_factory.getbasetemp() / "damaged.txt"
    place %= len(text)
    path.write_text(text[:place] + insert + text[place + length :])
    try:
        field = read_vectors(path)
    except BadInput as error:
        assert str(path) in str(error)
    else:
        assert field.sample(np.zeros((1, 2))).shape == (1, 2)


def test_pivview_netcdf(tmp_path, read):
    with netcdf_file(tmp_path / "made.nc", "w") as file:
        for name, size in zip("zyxc", (1, 3, 5, 2), strict=True):
            file.createDimension(name, size)
        velocity = file.createVariable("velocity", "f", "zyxc")
        velocity[:] = np.reshape(grid_rows(), (1, 3, 5, 4))[..., 2:]
        velocity.units, velocity.coord_units = "m/s", "mm"
        velocity.coord_min, velocity.coord_max = np.array([-2, -1.5]), np.array([2, 1.5])
        flags = file.createVariable("piv_flags", "b", "zyx")
        flags[:] = 1
        flags[0, 1, 3] = 1 | 32
    data = (tmp_path / "made.nc").read_bytes()
    assert_is_the_flow(read(data))
    for length in range(4, len(data) - 4, 9):
        with pytest.raises(BadInput):
            read(data[:length])


def test_vc7_takes_the_chosen_candidate_and_the_sign_of_y(tmp_path):
    readim7 = pytest.importorskip("readim7")
    buffer = readim7.newBuffer([(-2.5, 2.25), (2.5, -2.25)], 5, 3, 1, image_sub_type=1)
    u, v = np.reshape(grid_rows(**FALLING), (3, 5, 4))[..., 2:].transpose(2, 0, 1)
    planes = buffer.array
    planes[:] = 99
    planes[0], planes[3], planes[4] = 2, u, -v
    planes[0, 1, 3] = 0
    scales = {"_SCALE_X": "1 -2.5\nmm\n", "_SCALE_Y": "-1.5 2.25\nmm\n", "_SCALE_I": "1 0\nm/s\n"}
    readim7.WriteIM7(str(tmp_path / "made.vc7"), buffer, scales, is_packed=False)
    field = read_vectors(tmp_path / "made.vc7")
    assert_is_the_flow(field)
    assert field.about.y_axis == "up"


EXPECTED = json.loads((REAL / "expected.json").read_text())["vectors"] if REAL.is_dir() else {}


@needs_real_files
@pytest.mark.parametrize("name", EXPECTED)
def test_real_files(read, name):
    expected, data = EXPECTED[name], (REAL / name).read_bytes()
    is_binary = name.lower().endswith((".vc7", ".nc"))
    if name.lower().endswith(".vc7"):
        pytest.importorskip("readim7")
    text = "" if is_binary else (REAL / name).read_text()
    text = text.replace(",", ".") if name.startswith("davis") else text
    for content in [data, *(save(text) for save in RESAVED.values() if text)]:
        field = read(content)
        assert field.valid.shape == (expected["ny"], expected["nx"])
        assert (~field.valid).sum() == expected["n_invalid"]
        assert field.about.pair_interval_s == pytest.approx(expected["dt_s"] or None)
        names = {"pixel": "px"}, {"pixel": "px/frame"}
        units = expected["position_unit"], expected["velocity_unit"]
        stated = field.about.length_unit, field.about.velocity_unit
        assert stated == tuple(n.get(unit, unit) for n, unit in zip(names, units, strict=True))
        for point in expected["points"].values():
            (vector,) = field.sample(np.array([(point["x"], point["y"])]))
            wanted = (point["u"], point["v"]) if point["valid"] else (NAN, NAN)
            np.testing.assert_allclose(vector, wanted, rtol=1e-6)
    for share in (0.3, 0.9, 0.98, 0.999) if is_binary else ():
        with pytest.raises(Incomplete):
            read(data[: int(share * len(data))])


def test_a_row_without_a_position_is_named(read):
    with pytest.raises(BadInput, match="row 2 of its numbers lacks"):
        read("x,y,u,v\n0,0,1,1\n,0,1,1\n0,1,1,1\n1,1,1,1\n")
