"""Ordinary files and options that once gave a wrong velocity or a misleading message."""

import json

import numpy as np
import pytest

from photoloop.cli.main import main
from photoloop.core import BadInput, load_config
from photoloop.core.calibration import Calibration
from photoloop.core.config import parse_changes
from support.command import SAMPLES
from support.recordings import EVERY_10_MS, INPUTS, RIG, fifty, needs_inputs, sensed


@pytest.fixture
def command(capsys):
    """In this process, since there are many."""

    def run(*arguments, status=0):
        assert main([str(argument) for argument in arguments]) == status
        return capsys.readouterr()

    return run


def points(command, name, *places):
    at = [f"--at={place}" for place in places]
    return json.loads(command("piv", INPUTS / name, "--json", *at).out)["points"]


def loaded(*assignments, source=None):
    return load_config(source, parse_changes(assignments))


@needs_inputs
class TestFiles:
    def test_those_that_always_read_well(self, command):
        assert sensed(INPUTS / "imagej.tif")[0] == fifty(9)
        speeds, _, notices = sensed(INPUTS / "slow.avi", source="video")
        assert np.mean(speeds) == pytest.approx(2.0, rel=0.05) and "lossy" not in notices
        for name in ("davis10.txt", "davis10.dat"):
            good, bad = points(command, name, "0.2,0", "-0.2,0.3")
            assert (good["u"], good["v"], bad["valid"]) == pytest.approx((1.2, 0, False))

    def test_a_repeated_frame_is_never_a_valid_zero(self):
        speeds, _, notices = sensed(INPUTS / "duplicates.avi", source="video")
        assert np.isnan(speeds).any() and np.nanmin(speeds) > 25 and "repeat" in notices

    def test_channels(self):
        with pytest.raises(BadInput, match="2 channels"):
            sensed(INPUTS / "imagej-two-channels.tif")
        assert sensed(INPUTS / "imagej-two-channels.tif", channel=1)[0] == fifty(7)

    def test_names(self):
        assert sensed(INPUTS / "decimal-names", **EVERY_10_MS)[0] == fifty(12)
        with pytest.raises(BadInput, match="suggest pairs"):
            sensed(INPUTS / "double-frame", **EVERY_10_MS)
        assert sensed(INPUTS / "double-frame", pair_interval="10 ms")[0] == fifty(5)

    @pytest.mark.parametrize("keys", [EVERY_10_MS, {}])
    def test_times_that_jitter(self, keys):
        speeds, _, notices = sensed(INPUTS / "mm-jitter.tif", **keys)
        assert speeds == fifty(9) and "jitter" in notices and "dropped" not in notices

    def test_times_that_are_all_zero(self):
        with pytest.raises(BadInput, match=r"are all 0; set piv\.frame_interval"):
            sensed(INPUTS / "mm-zero-times.tif")
        assert sensed(INPUTS / "mm-zero-times.tif", **EVERY_10_MS)[0] == fifty(9)

    def test_marks_of_bad_vectors(self, command):
        for name, bad in (("jpiv.jvc", ["32,32"]), ("imagej-piv.txt", ["32,32", "64,48"])):
            good, *others = points(command, name, "16,16", *bad)
            assert (good["u"], good["v"]) == (0.5, 0.25)
            assert not any(point["valid"] for point in others)

    def test_lost_precision(self, command):
        assert "lossy codec 'FMP4'" in sensed(INPUTS / "lossy.mp4", source="video")[2]
        (point,) = points(command, "rgb48.tif", "20,20")
        assert (point["u"], point["v"]) == pytest.approx((0.506, 0), abs=0.005)

    def test_dark_tracers(self, command):
        (point,) = points(command, "dark-tracers.tif", "20,20")
        assert point["u"] == pytest.approx(0.5, abs=0.02)

    def test_imagejs_layout_for_large_stacks(self):
        assert sensed(INPUTS / "imagej-one-ifd.tif")[0] == fifty(9)

    def test_the_wrong_kind_of_file(self, command):
        assert "holds positions" in command("piv", INPUTS / "trackmate.csv", status=2).err
        (point,) = points(command, "slow.avi", "20,20")
        assert point["u"] == pytest.approx(0.02, abs=0.01)
        for name, source, kind in (
            ("slow.avi", "images", "video"),
            ("slow.avi", "vectors", "video"),
            ("imagej.tif", "video", "images"),
            ("imagej.tif", "vectors", "images"),
        ):
            with pytest.raises(BadInput, match=f'piv.source = "{kind}"'):
                sensed(INPUTS / name, source=source)

    def test_a_row_that_is_no_measurement(self, command, tmp_path):
        said = command(
            "piv", INPUTS / "pairs-total-row.csv", "--save", tmp_path / "c.json", status=2
        )
        assert "line 6" in said.err and not (tmp_path / "c.json").exists()


def test_a_decimal_comma_where_a_list_would_do(caplog, tmp_path):
    assert loaded("spots.strength=10,20").spots.strength == 10.2
    loaded("control.rule=network", "control.parameters.ring=1,2", "spots.width=0,5")
    (tmp_path / "a.toml").write_text("[[control.stages]]\nat = 1\nspots.back_strength = 3,4\n")
    loaded(source=tmp_path / "a.toml")
    assert [text.rpartition("write ")[2] for text in caplog.messages] == [
        "[10, 20]",
        "[1, 2]",
        "[3, 4]",
    ]


def test_pixels_are_the_cameras(tmp_path):
    with pytest.raises(BadInput, match="camera pixels, whose size is not known"):
        loaded("plant.noise=0.05 px/s")
    Calibration.fit([(0, 0), (2, 0), (0, 2)], [(0, 0), (1, 0), (0, 1)]).save(tmp_path / "c.json")
    for scale in ("piv.pixel_size=2 um", f"piv.calibration={tmp_path / 'c.json'}"):
        config = loaded(scale, "plant.noise=0.05 px/s", "spots.width=1.5 Pixels")
        assert config.plant.noise * config.scales.speed_m_s == pytest.approx(1e-7)
        assert config.spots.width * config.scales.length_m == pytest.approx(3e-6)


def test_a_number_with_no_unit_gets_a_warning_at_a_real_rig_only(caplog):
    bare = "piv.path=a", "piv.pixel_size=0.4", "piv.frame_interval=0.01", "piv.latency=0"
    loaded(*bare)
    loaded("piv.path=a", "piv.frame_interval=10 ms", source=RIG)
    assert not caplog.messages
    assert loaded(*bare, source=RIG).piv.pixel_size == 0.4
    assert "piv.frame_interval, piv.pixel_size: a number with no unit" in caplog.text


@pytest.mark.parametrize("name", ["2024-05-01", "2024_05_01", "1.50", "1e3", "true", "[1]"])
def test_text_that_looks_like_something_else(name):
    piv = loaded(f"piv.path={name}", f"piv.pattern={name}").piv
    assert piv.path.endswith(name) and piv.pattern == name


def test_a_date_or_a_whole_number_in_a_file_is_a_name_too(tmp_path):
    (tmp_path / "a.toml").write_text("[piv]\npath = 2024-05-01\ncalibration = 17\n")
    piv = load_config(tmp_path / "a.toml").piv
    assert (piv.path, piv.calibration) == (str(tmp_path / "2024-05-01"), str(tmp_path / "17"))


def test_the_home_folder_in_every_path(command, monkeypatch, tmp_path):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    command("export", SAMPLES / "run-v1", "--csv=~/a.csv")
    (tmp_path / "a.toml").write_text('piv.path = "~/frames"')
    assert load_config("~/a.toml").piv.path == str(tmp_path / "frames")
    assert (tmp_path / "a.csv").exists() and not any((tmp_path / "work").iterdir())
