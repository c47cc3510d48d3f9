"""What a user gets from a wheel or a git URL."""

import json
import os
import re
import shutil
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import numpy

from support.command import CHECKOUT, SMALL, photoloop, settings
from support.system import posix_only

FOLDERS = ["analysis", "cli", "configs", "controller", "core", "drivers", "gui", "plant"]


def call(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@posix_only(".ci/windows tests a wheel there")
def test_a_wheel_from_a_git_url_is_complete_and_runs_anywhere(tmp_path):
    source, home = tmp_path / "source", tmp_path / "home"
    for name in FOLDERS:
        shutil.copytree(
            CHECKOUT / name, source / name, ignore=shutil.ignore_patterns("__pycache__")
        )
    shipped = {f"photoloop/{p.relative_to(source)}" for p in source.rglob("*") if p.is_file()}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(CHECKOUT / name, source)
    git = "git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost"
    call(*git, "init")
    call(*git, "add", ".")
    call(*git, "-c", "commit.gpgsign=false", "commit", "--message=all")
    pip = sys.executable, "-m", "pip"
    call(*pip, "wheel", "--no-deps", "--no-build-isolation", f"git+{source.as_uri()}", cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if name.startswith("photoloop/")} == shipped

    # The libraries come from this environment, but not its link to the checkout.
    venv.create(home)
    call(*pip, "--python", home / "bin/python", "install", "--no-deps", wheel)
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "libraries.pth").write_text(str(Path(numpy.__file__).parents[1]))
    for name in ("controller", "core", "numpy"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('a user file was imported')")
    changes = settings(SMALL | {"control.duration": 5})
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    command = home / "bin/photoloop", "run", "pair", "--out", "out", *changes
    assert "checkerboard" in call(*command, cwd=tmp_path, env=environment)
    assert (tmp_path / "out" / "fingerprint.png").stat().st_size > 10_000


def test_help_imports_no_heavy_library():
    result = photoloop("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert "run" in result.stdout and "argparse" in result.stderr
    assert not re.search(r"\b(numpy|numba|pydantic|matplotlib|zmq|PyQt5)\b", result.stderr)


def test_the_benchmark_reports_a_figure_beside_its_baseline(tmp_path):
    printed = photoloop("bench", "kernels", "--quick", "--json", tmp_path / "bench.json").stdout
    figures = json.loads((tmp_path / "bench.json").read_text())["figures"]
    assert all(figure["work"] in printed and figure["value"] > 0 for figure in figures)
    assert any(figure["baseline"] for figure in figures)
    assert "did you mean kernels" in photoloop("bench", "kernel", status=2).stderr
