import dataclasses
import json

import numpy as np
import pytest
from PIL import Image

from photoloop.analysis.plots.animation import animate
from photoloop.analysis.summary import conclude
from photoloop.core import load_config, open_run
from photoloop.core.runs.schema import create_run
from support.command import SMALL, photoloop, settings


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analyse") / "run"
    photoloop("run", "pair", *settings(SMALL | {"control.duration": 6}), "--out", folder)
    return folder


def test_text_and_json_give_the_same_measures(folder):
    result = json.loads(photoloop("analyse", folder, "--json", "--from", "0.3 s").stdout)
    assert (result["pattern"], result["frequency"]) == ("checkerboard", pytest.approx(0.8, rel=0.1))
    assert result["window"] == pytest.approx([0.3 * 6.62, 6], abs=0.011)
    assert result["pump_rate"] > 0
    text = photoloop("analyse", folder, "--from", "0.3 s").stdout
    assert f"({result['physical']['frequency_hz']:.4g} Hz)" in text


def test_figures_and_the_animation_are_written_and_never_overwritten(folder, tmp_path):
    figures, film = ("--figures", tmp_path / "figures"), ("--animation", tmp_path / "film.gif")
    photoloop("analyse", folder, *figures, *film, "--frames=4")
    assert len(list((tmp_path / "figures").iterdir())) == 6
    assert Image.open(tmp_path / "film.gif").n_frames == 4
    for option in (figures, film):
        assert "not overwritten" in photoloop("analyse", folder, *option, status=2).stderr


def test_a_measured_run_with_gaps_is_animated_without_fields(folder, tmp_path):
    run = open_run(folder)
    plant = run.config.plant.model_copy(update={"kind": "piv"})
    run = dataclasses.replace(run, config=run.config.model_copy(update={"plant": plant}))
    run.samples["velocities"][:, 0] = np.nan
    animate(run, tmp_path / "film.gif", None, None, 3)
    assert Image.open(tmp_path / "film.gif").n_frames == 3


def test_the_summary_of_a_run_saves_its_fingerprint(folder):
    summary = conclude(folder)
    assert all(word in summary for word in ("checkerboard", "Hz", "um/s"))
    assert Image.open(folder / "fingerprint.png").width > 1000


def test_a_run_without_samples_has_nothing_to_analyse(tmp_path):
    create_run(tmp_path / "run", load_config())
    assert "nothing to analyse" in conclude(tmp_path / "run")
    assert "nothing to analyse" in photoloop("analyse", tmp_path / "run", status=2).stderr
