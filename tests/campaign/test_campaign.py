"""A short version of the campaign."""

import json
import subprocess

import pytest

from support.command import CHECKOUT
from support.system import posix_only

pytestmark = posix_only("it freezes processes and limits their files")


@pytest.mark.parametrize("trials", [4, pytest.param(40, marks=pytest.mark.slow)])
def test_no_promise_is_broken(tmp_path, trials):
    options = f"--seed=63 --trials={trials} --workers=4".split()
    result = subprocess.run(
        [CHECKOUT / "run-campaign", tmp_path / "journal", *options], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    results = [json.loads(line) for line in (tmp_path / "journal").read_text().splitlines()]
    assert len(results) == trials and all(result["faults"] for result in results)
