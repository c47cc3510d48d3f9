"""The manual's files, commands and examples, as they are printed."""

import csv
import os
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from contextlib import closing

import pytest

from photoloop.analysis import analyse
from photoloop.controller.loop.policy import Policy
from photoloop.core import load_config, open_run
from support.command import CHECKOUT, photoloop
from support.daemon import board, daemon, shared_daemon, shared_plant  # noqa: F401
from support.lasers import CoboltModel
from support.system import not_under_wine
from support.wires import Wire

FILE = re.compile(r"^`([\w./]+)`:\n\n```(?:python|toml)\n(.*?)```", re.MULTILINE | re.DOTALL)


def page(name):
    return (CHECKOUT / "docs" / name).read_text(encoding="utf-8")


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def save_files(text, folder):
    for name, content in FILE.findall(text):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(content, encoding="utf-8")


def follow(block, folder):
    """What each command of the block prints."""
    commands = map(shlex.split, block.splitlines())
    return [photoloop(*words, cwd=folder, timeout=600).stdout for _, *words in commands]


def example(name, folder, *arguments):
    command = [sys.executable, CHECKOUT / "examples" / name, *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=170)
    assert done.returncode == 0, done.stderr
    return done.stdout


def numbers(text):
    return [float(word) for word in re.findall(r"[-+]?\d+\.\d+", text)]


def test_the_reference_is_that_of_the_code():
    folder = CHECKOUT / "docs" / "reference"
    pages = runpy.run_path(str(folder / "generate.py"))["pages"]()
    stale = [name for name, text in pages.items() if page(f"reference/{name}") != text]
    assert stale == [], "run python docs/reference/generate.py"


def test_the_readmes_links_lead_somewhere():
    """The site's own are checked when it is built."""
    targets = re.findall(r"\]\((?!http)([^)#\s]+)", (CHECKOUT / "README.md").read_text("utf-8"))
    assert targets and [each for each in targets if not (CHECKOUT / each).exists()] == []


@pytest.mark.parametrize("name", ["guides/configuration.md", "guides/rules.md"])
def test_the_configurations_in_the_guides_load(name):
    assert blocks(page(name), "toml")
    for block in blocks(page(name), "toml"):
        with closing(Policy(load_config(tomllib.loads(block)))):
            pass


@pytest.mark.slow
@pytest.mark.timeout(1200)
def test_the_tutorial(tmp_path):
    *_, fitted, checked, _ = follow("".join(blocks(page("start/tutorial.md"), "sh")), tmp_path)
    lit, blocked = (analyse(open_run(tmp_path / name)) for name in ("first", "blocked"))
    assert lit.neighbour_correlation < -0.75 and lit.verdict.answer == "real"
    assert blocked.verdict.answer != "real"
    assert "desorption_a" in fitted and "field" in checked
    with (tmp_path / "rules" / "results.csv").open(encoding="utf-8-sig") as file:
        found = [float(row["neighbour_correlation"]) for row in csv.DictReader(file)]
    assert max(found[:2]) < -0.75 < min(found[2:])


def test_a_rule_as_the_manual_writes_it(tmp_path):
    text = page("project/extending.md")
    save_files(text, tmp_path)
    block = blocks(text, "sh")[0].replace("--out", "--set control.duration=5 --out")
    assert "decisions are the same" in follow(block, tmp_path)[-1]
    assert open_run(tmp_path / "fastest").on[10:].sum(axis=1).mean() == pytest.approx(3, abs=0.7)


@not_under_wine("its environment has no pip")
def test_a_laser_driver_as_the_manual_writes_it(tmp_path, board):  # noqa: F811
    with closing(Wire(CoboltModel(stored={"gam": "1", "gdmes": "0", "games": "0"}))) as laser:
        text = page("project/extending.md").replace("/dev/ttyACM1", laser.port)
        save_files(text.replace("/dev/ttyACM0", board.port), tmp_path)
        install, command = map(shlex.split, blocks(text, "sh")[1].splitlines())
        aside = ["--no-build-isolation", "--no-index", "--quiet", "--target", "site"]
        subprocess.run([sys.executable, "-m", *install, *aside], cwd=tmp_path, check=True)
        patience = ["--set=light.watchdog_ms=10000", "--hold=0.05"]
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        report = photoloop(*command[1:], *patience, cwd=tmp_path, env=environment).stdout
        assert "bench diode, serial number 123456" in report and "@cob1" in laser.device.commands
        assert laser.device.gated and laser.device.power_mw == 20 and not laser.device.enabled


def test_the_example_of_one_spot(tmp_path):
    ways = re.findall(r"inward|outward", example("one_spot.py", tmp_path))
    assert ways == ["inward"] * 2 + ["outward"] * 3


def test_the_example_of_a_closed_loop(tmp_path):
    frequency_hz, correlation = numbers(example("close_the_loop.py", tmp_path))
    assert 3 < frequency_hz < 7 and correlation < -0.6
    assert (tmp_path / "fingerprint.png").exists()


def test_the_example_of_a_rule(tmp_path):
    plain, _, leading, _ = numbers(example("own_rule.py", tmp_path))
    assert leading > plain


def test_the_example_of_the_heptagon(tmp_path):
    ring, chain = map(numbers, example("tame_the_heptagon.py", tmp_path).splitlines())
    assert len(chain) == 6 and max(chain) < -0.5 and sum(chain) < sum(ring)


def test_the_example_of_the_daemon(tmp_path, daemon):  # noqa: F811
    printed = example("operate_the_daemon.py", tmp_path, daemon.address)
    assert re.match(r"stopped after \d{3,} samples: .*change, note", printed)
