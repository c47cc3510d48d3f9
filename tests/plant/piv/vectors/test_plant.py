"""From files to the velocities that the rule gets: units, signs, places and times."""

import numpy as np
import pytest

from photoloop.core import BadInput, ConfigError, load_config
from photoloop.core.calibration import Calibration
from photoloop.plant.base import EndOfSeries
from support.piv import (
    flow,
    grid_rows,
    piv_config,
    piv_plant,
    plain,
    save_frames,
    table,
    tracer_images,
)

UP = {"y_axis": "up"}
PROBE = {"probes": [[0.5, 0.75]]}


def write(folder, *texts, names=None):
    for name, text in zip(names or range(len(texts)), texts, strict=True):
        (folder / f"field_{name}.txt").write_text(text, encoding="utf-8")
    return {"path": str(folder)}


def uniform(u, v, **grid):
    return grid_rows(velocity=lambda x, y: (u, v), **grid)


def first_reading(piv, **sections):
    with piv_plant(piv, **sections) as plant:
        return plant.advance(0.0)


def play(plant):
    readings = []
    with pytest.raises(EndOfSeries):
        while True:
            readings.append(plant.advance(0.0))
    return readings


def test_spots_sense_outward_and_probes_give_both_components(tmp_path):
    reading = first_reading(write(tmp_path, plain(grid_rows())) | UP, plant=PROBE)
    assert reading.velocities == pytest.approx([flow(1, 0)[0], -flow(-1, 0)[0]])
    assert reading.probes[0] == pytest.approx(flow(0.5, 0.75))


@pytest.mark.parametrize("source", ["camera", "openpiv", "pivlab", "insight"])
@pytest.mark.parametrize("calibrated", [False, True])
def test_one_flow_up_and_to_the_right_has_one_sign_from_every_source(tmp_path, source, calibrated):
    """Tracers move 1 px right and 2 px up in 0.5 s; a pixel is 0.025 mm. Only the top half moves
    in the files, so that a field that is read upside down shows too."""
    piv = {"pixel_size": "0.025 mm"}
    if calibrated:
        pairs = [(0, 0), (1000, 0), (0, 1000)], [(63.5, 47.5), (103.5, 47.5), (63.5, 7.5)]
        Calibration.fit(*pairs).save(tmp_path / "camera.json")
        piv = {"calibration": str(tmp_path / "camera.json"), "image_rows": 96}
    nodes = [(x, row, row < 48) for x in range(8, 128, 16) for row in range(8, 96, 16)]
    down = [(x, row, 1 * moves, -2 * moves) for x, row, moves in nodes]
    up = [(x, 95 - row, u, -v) for x, row, u, v in down]
    if source == "camera":
        save_frames(tmp_path, tracer_images([(0, 0), (1, -2)]))
        piv |= {"source": "images", "path": str(tmp_path), "frame_interval": "0.5 s"}
    elif source == "openpiv":
        text = table(["# x\ty\tu\tv\tflags\tmask"], [(*row, 0, 0) for row in up], "\t")
        units = {"length_unit": "px", "velocity_unit": "px/frame", "pair_interval": "0.5 s"}
        piv |= write(tmp_path, text) | UP | units
    elif source == "pivlab":
        header = "x [px],y [px],u [px/frame],v [px/frame],Vector type [-]"
        piv |= write(tmp_path, table([header], [(*row, 1) for row in down]))
        piv |= {"pair_interval": "0.5 s"}
    else:
        header = (
            'VARIABLES="X pixel", "Y pixel", "U pixel", "V pixel", "CHC", '
            'DATASETAUXDATA MicrosecondsPerDeltaT="500000" ZONE I=8, J=6, F=POINT'
        )
        piv |= write(tmp_path, table([header], [(*row, 1) for row in up], ", "))
    spots = {"positions": [[0, 0.6], [0.5, 0.6]], "directions": [[0, 1], [1, 0]]}
    assert first_reading(piv, spots=spots).velocities == pytest.approx([0.1, 0.05], rel=0.01)


@pytest.mark.parametrize(
    ("length", "speed", "scale", "keys"),
    [
        ("mm", "m/s", (1, 1e-3), {}),
        ("um", "cm/s", (1e3, 0.1), {}),
        ("m", "um/ms", (1e-3, 1), {}),
        ("mm", "px/frame", (1, 5), {"pixel_size": "0.1 mm", "pair_interval": "500 ms"}),
        ("px", "mm", (10, 0.5), {"pixel_size": "0.1 mm", "pair_interval": "500 ms"}),
    ],
)
def test_positions_and_vectors_in_different_units(tmp_path, length, speed, scale, keys):
    rows = np.array(grid_rows()) * np.repeat(scale, 2)
    text = table([f"x [{length}],y [{length}],u [{speed}],v [{speed}]"], rows, number="{:.9e}")
    reading = first_reading(write(tmp_path, text) | UP | keys, plant=PROBE)
    assert reading.probes[0] == pytest.approx(flow(0.5, 0.75))


def test_reduced_units_follow_the_interface(tmp_path):
    piv = write(tmp_path, plain(uniform(77.188e-3, 0))) | UP
    assert first_reading(piv, interface={}).velocities == pytest.approx([1, -1], rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "place", "turn"),
    [
        ({"origin": [1, 0.5]}, (1.5, 1.25), lambda u, v: (u, v)),
        ({"y_axis": "down"}, (0.5, -0.75), lambda u, v: (u, -v)),
        ({"mirrored": True}, (0.5, -0.75), lambda u, v: (u, -v)),
        ({"flip_v": True}, (0.5, 0.75), lambda u, v: (u, -v)),
        ({"rotation_deg": 90}, (-0.75, 0.5), lambda u, v: (v, -u)),
    ],
)
def test_placing_the_interface_in_the_field(tmp_path, keys, place, turn):
    reading = first_reading(write(tmp_path, plain(grid_rows())) | UP | keys, plant=PROBE)
    assert reading.probes[0] == pytest.approx(turn(*flow(*place)))


def test_sensors_at_an_offset_and_on_a_path(tmp_path):
    piv = write(tmp_path, *[plain(grid_rows())] * 2) | UP | {"frame_interval": 1}
    offset = {"sensor_offset": "0.5 mm", "sensor_shifts": [[0, 1]]}
    expected = [flow(1.5, 1)[0], -flow(-1.5, 1)[0]]
    assert first_reading(piv | offset).velocities == pytest.approx(expected)
    path = {"spot": 1, "points": [[2, 0]], "duration": 1, "repeat": False}
    with piv_plant(piv, spots={"polygon": 2, "diameter": 2, "paths": [path]}) as plant:
        sensed = [reading.velocities[0] for reading in play(plant)]
    assert sensed == pytest.approx([flow(1, 0)[0], flow(2, 0)[0]])


PIVLAB = "FRAME: 1, conversion factor xy (px -> m): 0.001, conversion factor uv (px/frame -> m/s): "


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (table([], grid_rows()), {}, "(?s)piv.length_unit.*piv.velocity_unit.*piv.y_axis"),
        (plain(grid_rows()), {}, "set piv.y_axis"),
        (plain(grid_rows(), "px", "px/s"), UP, "piv.pixel_size"),
        (plain(grid_rows(), "mm", "mm/frame"), UP, "piv.pair_interval"),
        (plain(grid_rows()), UP | {"length_unit": "um"}, 'piv.length_unit is "um", but the file'),
        (plain(grid_rows(), "\N{REPLACEMENT CHARACTER}m"), UP, "set piv.length_unit"),
        (f"{PIVLAB}0.001\n{plain(grid_rows())}", UP, "1 s.*piv.pair_interval"),
    ],
)
def test_what_a_file_does_not_state_the_configuration_must(tmp_path, text, keys, message):
    with pytest.raises(BadInput, match=message):
        piv_plant(write(tmp_path, text) | keys)


def test_pivlab_with_a_reversed_x_and_no_time_step(tmp_path):
    piv = write(tmp_path, f"{PIVLAB}-0.001\n{plain(uniform(1, 2))}") | UP | {"pair_interval": 0.5}
    assert first_reading(piv, plant=PROBE).probes[0] == pytest.approx([-2, 4])


def test_bad_vectors_and_places_outside_are_invalid_and_say_why(tmp_path):
    rows = [[x, y, np.nan if x == 1 else u, v] for x, y, u, v in grid_rows()]
    spots = {"positions": [[0.5, 0], [-1, 0], [5, 0]]}
    with piv_plant(write(tmp_path, plain(rows)) | UP, spots=spots) as plant:
        assert np.isnan(plant.advance(0).velocities).tolist() == [True, False, True]
        assert "spot 3 is outside the vector field" in plant.notices
        assert "spot 1 is invalid: no good vectors there" in plant.notices


def test_a_series_plays_in_order_with_its_gaps(tmp_path):
    texts = [plain(uniform(u, 0)) for u in (1, 2, 3, 4, 5)]
    texts[2] = texts[2][:100]
    piv = write(tmp_path, *texts, names=[8, 9, 10, 11, 13]) | UP | {"frame_interval": "0.5 s"}
    (tmp_path / "notes.txt").write_text("nice day")
    with piv_plant(piv) as plant:
        readings = play(plant)
    assert [reading.time for reading in readings] == pytest.approx([0, 0.5, 1, 1.5, 2.5])
    np.testing.assert_allclose(
        [reading.velocities[0] for reading in readings], [1, 2, np.nan, 4, 5]
    )
    assert all(any(word in n for n in plant.notices) for word in ("notes", "field_10", "missing"))
    with piv_plant(piv, start_time=1.5) as resumed:
        assert [reading.time for reading in play(resumed)] == pytest.approx([1.5, 2.5])


def test_a_series_keeps_its_own_timestamps(tmp_path):
    header = ">>*HEADER*<<\nTimeStamp:{}\n>>*DATA*<<\n"
    texts = [header.format(stamp) + plain(grid_rows()) for stamp in (5, 5.01, 5.04)]
    with piv_plant(write(tmp_path, *texts) | UP) as plant:
        assert [reading.time for reading in play(plant)] == pytest.approx([0, 0.01, 0.04])


def test_averaging_never_hides_an_invalid_vector(tmp_path):
    texts = [plain(uniform(u, 0)) for u in (1, 3, np.nan, 7)]
    with piv_plant(write(tmp_path, *texts) | UP | {"average": 3}) as plant:
        np.testing.assert_allclose([r.velocities[0] for r in play(plant)], [1, 2, np.nan, 5])


def test_two_series_in_one_folder_need_a_pattern(tmp_path):
    texts = [plain(uniform(u, 0)) for u in (1, 1, 2, 2)]
    piv = write(tmp_path, *texts, names=["1.L", "2.L", "1.R", "2.R"]) | UP
    with pytest.raises(BadInput, match=r"piv\.pattern"):
        piv_plant(piv)
    assert first_reading(piv | {"pattern": "*.r.txt"}).velocities[0] == 2


def test_the_picture_shows_the_field_upright(tmp_path):
    with piv_plant(write(tmp_path, plain(grid_rows())) | {"y_axis": "down"}) as plant:
        picture = plant.picture()
    assert picture.extent == pytest.approx((-2, 2, -1.5, 1.5))
    bottom_left = picture.layers["velocity_y"].array()[0, 0]
    assert bottom_left == pytest.approx(-flow(-2, 1.5)[1], abs=0.03)


@pytest.mark.parametrize(
    ("piv", "control", "key"),
    [
        ({}, {}, "piv.path"),
        ({"source": "basler"}, {}, "piv.pixel_size"),
        ({"path": ".", "watch": True}, {"clock": "lockstep"}, "control.clock"),
        ({"path": "."}, {"period": "continuous"}, "control.period"),
        ({"path": ".", "velocity_unit": "knots"}, {}, "piv.velocity_unit"),
        ({"path": ".", "calibration": "a.json", "origin": [1, 2]}, {}, "piv.origin"),
        ({"path": ".", "sensor_shifts": [[0, 0]] * 3}, {}, "piv.sensor_shifts"),
        ({"source": "virtual", "pixel_size": 1, "window": 512, "average": 999}, {}, "piv.window"),
    ],
)
def test_mistakes_name_their_key(piv, control, key):
    with pytest.raises(ConfigError) as error:
        piv_config(piv, control=control)
    assert [mistake.key for mistake in error.value.mistakes] == [key]


def test_the_section_survives_being_stored():
    properties = [["Gain", 3], ["ReverseX", True], ["PixelFormat", "Mono8"]]
    config = load_config("virtual-rig", {"piv.properties": properties, "piv.velocity_unit": "µm"})
    assert load_config(config.to_dict()) == config
    assert (config.piv.velocity_unit, config.is_simulated) == ("um/frame", True)


@pytest.mark.parametrize(("keys", "told"), [({}, True), ({"origin": [0, 0]}, False)])
def test_a_first_file_that_lacks_its_last_rows_does_not_shift_the_origin_unsaid(
    tmp_path, keys, told
):
    piv = write(tmp_path, plain(grid_rows(ys=(-1.5, 0))), plain(grid_rows())) | UP | keys
    with piv_plant(piv) as plant:
        play(plant)
    assert ("set piv.origin" in " ".join(plant.notices)) == told


def test_a_recording_says_how_much_of_it_is_played(tmp_path):
    with piv_plant(write(tmp_path, plain(grid_rows())) | UP, control={"duration": 3}) as plant:
        assert "first 3 s are played (control.duration)" in " ".join(plant.notices)
