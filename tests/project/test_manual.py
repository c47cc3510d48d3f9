"""The manual's files and commands, as they are printed."""

import csv
import re
import shlex
import tomllib
from contextlib import closing

import pytest

from photoloop.analysis import analyse, simulate
from photoloop.controller.loop.policy import Policy
from photoloop.core import load_config, open_run
from photoloop.core.system.processes import Child
from support.command import CHECKOUT, photoloop

FILE = re.compile(r"^`([\w.]+)`[^`]*:\n\n```(?:python|toml)\n(.*?)```", re.MULTILINE | re.DOTALL)


def page(name):
    return (CHECKOUT / "docs" / name).read_text(encoding="utf-8")


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.mark.timeout(600)
def test_the_tutorial(tmp_path):
    text = page("tutorial.md")
    for name, content in FILE.findall(text):
        (tmp_path / name).write_text(content, encoding="utf-8")
    board = Child("board", "photoloop.drivers.gates.emulator")
    # A loaded test machine must not look like a dead gate or plant.
    patience = ["light.watchdog_ms=10000", "control.timeout_s=30", "control.rule_timeout_s=30"]
    try:
        commands = "".join(blocks(text, "sh")).replace("/dev/ttyACM0", board.announcement())
        shown = []
        for _, *words in map(shlex.split, commands.splitlines()):
            if "control.clock=realtime" in words:
                words += [f"--set={change}" for change in patience]
            shown.append(photoloop(*words, cwd=tmp_path).stdout)
    finally:
        board.stop()
    _, confirmed, compared, _, _, guessed, measured = shown
    for name in ("first", "second"):
        assert 0.5 < analyse(open_run(tmp_path / name)).frequency < 1.5
    assert "decisions are the same" in confirmed
    assert "decisions differ" in compared
    with (tmp_path / "leads" / "results.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    for measure in ("frequency", "neighbour_correlation"):
        values = [float(row[measure]) for row in rows]
        assert max(values[:2]) < min(values[-2:]), f"the page says that a lead raises {measure}"
    assert "warning: piv.average: the noise is" in guessed
    assert "no warnings" in measured


@pytest.mark.parametrize("name", ["rules.md", "taming-the-heptagon.md"])
def test_the_configurations_in_the_manual_load(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page(name)
    for file, content in FILE.findall(text):
        (tmp_path / file).write_text(content, encoding="utf-8")
    assert blocks(text, "toml")
    for block in blocks(text, "toml"):
        with closing(Policy(load_config(tomllib.loads(block)))):
            pass


@pytest.mark.slow
@pytest.mark.parametrize("degrees", [0, 2, 4, 6])
def test_a_chain_makes_the_heptagon_regular(degrees):
    script = {}
    exec(dict(FILE.findall(page("taming-the-heptagon.md")))["taming.py"], script)
    result = script["outcome"](script["remedies"]["chain"], degrees)
    assert result.groups == ((1, 3, 5, 7), (2, 4, 6))
    assert result.recurrence > 0.98


def correlations(source, spots, seeds=20):
    configs = (load_config(source, {"spots.polygon": spots, "plant.seed": n}) for n in range(seeds))
    return [analyse(simulate(config)).neighbour_correlation for config in configs]


def test_the_lab_preset_holds_a_checkerboard():
    assert correlations("lab", 6, seeds=1)[0] < -0.75


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("spots", [4, 6, 8])
def test_the_lab_preset_does_so_for_nearly_every_seed(spots):
    assert sum(value < -0.75 for value in correlations("lab", spots)) >= 18


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_ten_spots_may_twist_unless_hysteresis_keeps_the_noise_out():
    others = [value for value in correlations("lab", 10) if value >= -0.75]
    assert 0 < len(others) < 10
    assert others == pytest.approx([-1 + 4 / 10] * len(others), abs=0.01)
    steadied = load_config("lab", {"control.hysteresis": 1.5e-3}).to_dict()
    assert sum(value < -0.75 for value in correlations(steadied, 10)) >= 18
