import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.special import k0

from photoloop.analysis.paper.appendices import steady_response
from photoloop.analysis.paper.flaws import same_groups
from photoloop.analysis.paper.outcomes import is_as_published
from photoloop.analysis.paper.report import RESULTS
from support.command import photoloop, settings


def reproduce(folder, *arguments, **options):
    photoloop("reproduce", *arguments, "--out", folder, **options)
    text = (folder / "report.md").read_text()
    assert all((folder / link).stat().st_size for link in re.findall(r"\]\((.*?)\)", text))
    results = json.loads((folder / "report.json").read_text())["results"]
    statements = [claim["statement"] for result in results.values() for claim in result["claims"]]
    summary = (folder / "claims.md").read_text(encoding="utf-8")
    assert all(f"| {statement} |" in summary for statement in statements)
    return results


def assert_in_the_manual(results):
    table = (Path(__file__).parents[3] / "docs/science/claims.md").read_text(encoding="utf-8")
    assert all(name in table for name in RESULTS)
    for result in results.values():
        assert all(f"| {claim['statement']} |" in table for claim in result["claims"])


def verdicts(result):
    return [claim["verdict"] for claim in result["claims"]]


@pytest.mark.slow
def test_results_are_added_to_a_report_without_repeating_runs(tmp_path):
    first = reproduce(tmp_path, "profiles", "--serial")
    assert verdicts(first["profiles"]) == ["agrees"] * 3
    (cached,) = (tmp_path / "cache").iterdir()
    written = cached.stat().st_mtime_ns
    both = reproduce(tmp_path, "reversal", "--serial")
    assert list(both) == ["profiles", "reversal"]
    # An independent axisymmetric solver gives 0.368.
    measured = both["reversal"]["claims"][1]["measured"]
    assert float(measured.removeprefix("t = ")) == pytest.approx(0.368, abs=0.015)
    assert cached.stat().st_mtime_ns == written
    refusal = photoloop("reproduce", "reversal", "--setting=paper", "--out", tmp_path, status=2)
    assert "another setting" in refusal.stderr


def test_a_verdict_follows_the_run(tmp_path):
    changes = {"interface.desorption_b": 30, "plant.spacing": 0.35}
    results = reproduce(tmp_path, "reversal", "--serial", *settings(changes))
    assert verdicts(results["reversal"]) == ["differs"]


@pytest.mark.slow
def test_every_polygon_gets_its_data_on_a_coarse_grid_too(tmp_path):
    changes = {"plant.spacing": 0.5, "spots.width": 0.5, "plant.side": 20, "control.duration": 3}
    results = reproduce(tmp_path, "polygons", "symmetry", "--serial", *settings(changes))
    assert verdicts(results["symmetry"])[0] == "agrees"
    assert_in_the_manual(results)
    assert len(results["polygons"]["data"]) == 9
    rows = np.genfromtxt(tmp_path / "data" / "polygons.csv", delimiter=",", names=True)
    assert (np.diff(rows["pump_rate"], prepend=0) > 0).all()


def test_a_wrong_name_writes_nothing(tmp_path):
    result = photoloop("reproduce", "reversl", cwd=tmp_path, status=2)
    assert "did you mean reversal" in result.stderr
    assert not list(tmp_path.iterdir())


def test_without_advection_the_linear_response_is_a_bessel_function():
    radii = np.array([1.0, 2.0, 4.0])
    assert steady_response(radii, 0, 0.05) == pytest.approx(k0(radii) / (2 * np.pi), rel=5e-3)


def test_periodic_light_is_not_the_papers_irregular_heptagon():
    assert is_as_published(7, "irregular", 0)
    assert not is_as_published(7, "periodic", 0)
    assert is_as_published(5, "two groups", 3)
    assert not is_as_published(5, "two groups", 1)


def test_a_pattern_survives_if_it_is_only_turned_or_mirrored():
    assert same_groups(((1, 3), (2, 4, 5)), ((1, 3, 4), (2, 5)))
    assert not same_groups(((1, 2), (3, 4, 5)), ((1, 3, 4), (2, 5)))
    assert not same_groups((), ((1,), (2, 3)))


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_the_whole_quick_report(tmp_path):
    results = reproduce(tmp_path, timeout=3500)
    assert list(results) == list(RESULTS)
    assert_in_the_manual(results)
    assert all(result["claims"] and result["figures"] for result in results.values())
    for name in ("fast-desorption", "two-spots", "pumping", "point-response", "linear-response"):
        assert set(verdicts(results[name])) == {"agrees"}
