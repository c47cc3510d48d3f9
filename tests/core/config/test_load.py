"""Configurations as people write and save them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from photoloop.core import BadInput, ConfigError, load_config
from photoloop.core.config import parse_changes, presets
from photoloop.plant.simulation import Simulation
from support.command import photoloop

CLEAN = '[spots]\npolygon = 4\nwidth = "3.5 µm"\n\n[control]\nperiod = 0.02\nclock = "realtime"\n'
PHYSICAL = {"saturation": "5 1/nm^2", "temperature": "300 K", "viscosity": "2 mPa s"}


def mistakes(settings):
    with pytest.raises(ConfigError) as error:
        load_config(settings)
    return {mistake.key: mistake.message for mistake in error.value.mistakes}


@pytest.mark.parametrize("name", sorted(set(presets()) - {"hardware-in-the-loop"}))
def test_a_preset_loads_and_survives_the_round_trip(name):
    config = load_config(name)
    assert load_config(config.to_dict()) == config


def test_the_polygons_use_continuous_feedback():
    names = [
        "triangle",
        "square",
        "pentagon",
        "hexagon",
        "heptagon",
        "octagon",
        "nonagon",
        "decagon",
    ]
    found = [(load_config(n).spots.count, load_config(n).control.period) for n in names]
    assert found == [(count, "continuous") for count in range(3, 11)]


def test_values_with_units_become_reduced():
    config = load_config(None, {"control.period": "1.5 ms", "spots.diameter": "60 um"})
    assert config.control.period == pytest.approx(1.5e-3 * 6.62)
    assert config.spots.diameter == pytest.approx(60 / 11.66, rel=1e-3)
    slower = load_config(None, {"control.period": "1 s", "interface.desorption_a": "30 1/min"})
    assert slower.control.period == pytest.approx(0.5)


def test_physical_values_replace_marangoni():
    speed_m_s = (900e-12 * 6.62) ** 0.5
    expected = 1.380649e-23 * 300 * 5e18 / (2e-3 * speed_m_s)
    config = load_config({"interface": PHYSICAL})
    assert config.interface.marangoni == pytest.approx(expected)
    assert load_config(config.to_dict()) == config
    assert "not both" in mistakes({"interface": PHYSICAL | {"marangoni": 5}})["interface.marangoni"]
    assert len(mistakes({"interface": {"viscosity": "2 mPa s"}})) == 2


def test_all_mistakes_are_listed_with_the_nearest_right_name():
    found = mistakes(
        {
            "spots": {"polgon": 4, "strength": -1, "diameter": 40},
            "plant": {"boundary": "unbonded", "side": "3 ms", "duration": 3},
            "control": {"period": "continuous", "clock": "realtime", "dwell": float("nan")},
            "lihgt": {"gate": "serial"},
        }
    )
    assert "did you mean polygon" in found.pop("spots.polgon")
    assert "did you mean unbounded" in found.pop("plant.boundary")
    assert "did you mean control.duration" in found.pop("plant.duration")
    assert "did you mean light" in found.pop("lihgt")
    assert "wrong dimension" in found.pop("plant.side")
    assert set(found) == {"spots.strength", "control.period", "control.dwell"}


def test_the_command_lists_mistakes_and_starts_nothing(tmp_path):
    wrong = "--set", "spots.polgon=4", "--set", "plant.spacing=0.0001"
    message = photoloop("run", "hexagon", *wrong, status=2, cwd=tmp_path).stderr
    assert "spots.polgon" in message and "too many for memory" in message
    assert "did you mean hexagon" in photoloop("run", "hexgon", status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())


def test_a_grid_beyond_the_free_memory_is_refused(monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"available": 1e8}))
    with pytest.raises(BadInput, match=r"0\.1 GB is free"):
        Simulation(load_config(None, {"plant.spacing": 0.02}))


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n\r\n").encode(),
        CLEAN.replace("0.02", "0,02").replace("3.5", "3,5").encode(),
        CLEAN.replace("spots", "Spots")
        .replace("polygon", "POLYGON")
        .replace("real", "Real")
        .encode(),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, saved):
    (tmp_path / "clean.toml").write_text(CLEAN, "utf-8")
    (tmp_path / "saved.toml").write_bytes(saved)
    assert load_config(tmp_path / "saved.toml") == load_config(tmp_path / "clean.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[interface]\nmarangoni = 120,000", "ambiguous"),
        ("[control]\nperiod = 1.5 ms", "straight quotes"),
        ("version = 2", "upgrade"),
        ("[spots]\nwidth = 1\nWidth = 2", "given twice"),
        ("#" * 1_000_001, "larger than the limit"),
    ],
    ids=range(5),
)
def test_what_cannot_be_read_says_why(tmp_path, text, message):
    (tmp_path / "set-up.toml").write_text(text)
    with pytest.raises(BadInput, match=message):
        load_config(tmp_path / "set-up.toml")


def test_set_takes_toml_values_and_plain_text():
    changes = [
        "spots.positions=[[0, 1], [2, 3]]",
        "control.period=2 ms",
        "plant.boundary=unbounded",
    ]
    config = load_config("hexagon", parse_changes(changes))
    assert (config.spots.count, config.plant.boundary) == (2, "unbounded")
    assert config.control.period == pytest.approx(0.002 * 6.62)


KEYS = [f"{name}.{key}" for name, section in load_config() for key in type(section).model_fields]
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["spot", "points", "file", "at", "x"]), inner, max_size=2)
    ),
    max_leaves=6,
)


@given(st.dictionaries(st.sampled_from(KEYS), VALUES, min_size=1, max_size=4))
def test_any_settings_give_a_config_or_a_message(changes):
    try:
        config = load_config(None, changes)
    except BadInput as error:
        assert str(error)
    else:
        assert load_config(config.to_dict()).to_dict() == config.to_dict()


def test_a_path_may_start_with_a_tilde_that_is_no_user(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = load_config(None, {"piv.path": "~old data/a"}).piv.path
    assert path == str(tmp_path / "~old data/a")
    assert "piv.path" in mistakes({"piv": {"path": "a\0"}})


def test_a_serial_number_needs_no_quotes():
    assert load_config(None, parse_changes(["piv.camera=40012345"])).piv.camera == "40012345"


def test_a_list_with_bare_units_and_a_quoted_version_name_their_fix():
    with pytest.raises(ConfigError, match="units go in quotes"):
        load_config(None, parse_changes(["plant.probes=[[60 um, 0]]"]))
    assert "write version = 1" in mistakes({"version": "1"})["version"]


def test_keys_that_a_camera_would_ignore_are_mistakes():
    piv = {"source": "basler", "pixel_size": "1 um", "flip_v": True, "watch": True}
    found = mistakes({"plant": {"kind": "piv"}, "piv": piv, "control": {"clock": "realtime"}})
    assert set(found) == {"piv.flip_v", "piv.watch"}
