import json
import tomllib

import numpy as np
import pytest

from photoloop.analysis import Tensions, fit_energies, read_tensions
from photoloop.core import BadInput, load_config
from support.command import photoloop

UNIT = 1.380649e-23 * 300 * 5e21
A = np.array([0.9, 0.7, 0.5, 0.3, 0.1, 0.4])
B = np.array([0.05, 0.2, 0.3, 0.6, 0.8, 0.1])
PAPER = "density_a,density_b,tension,tension_error\n0.96,0.02,37,0.5\n0.80,0.14,41,0.5\n"


def tension(a, b, e_a=1.5, e_ab=1.3, e_b=1.1):
    return 72.8 - UNIT * (a + b + e_a * a**2 / 2 + e_ab * a * b + e_b * b**2 / 2)


def test_exact_data_give_back_all_three_energies():
    fit = fit_energies(Tensions(A, B, tension(A, B, 2.0, -0.4, 0.7)), free_cross=True)
    assert fit.energies == pytest.approx([2.0, -0.4, 0.7])


@pytest.mark.parametrize("given", [True, False])
def test_reported_errors_match_the_scatter_of_repeated_experiments(given):
    random, fits = np.random.default_rng(0), []
    for _ in range(300):
        a, b = (true + random.normal(0, 0.005 * given, 6) for true in (A, B))
        errors = (np.full(6, 0.3), np.full(6, 0.005)) if given else ()
        fits.append(fit_energies(Tensions(a, b, tension(A, B) + random.normal(0, 0.3, 6), *errors)))
    energies = np.array([fit.energies for fit in fits])
    reported = np.sqrt(np.mean([fit.errors**2 for fit in fits], axis=0))
    assert energies.mean(axis=0) == pytest.approx([1.5, 1.3, 1.1], abs=0.01)
    assert reported == pytest.approx(energies.std(axis=0), rel=0.15)


def test_the_command_shows_that_the_papers_table_hardly_fixes_e_b(tmp_path):
    file = tmp_path / "tensions.csv"
    file.write_text(PAPER)
    fit = json.loads(photoloop("fit", file, "--json").stdout)
    assert (fit["energy_a"], fit["energy_b"]) == pytest.approx((1.59, -0.05), abs=0.01)
    assert "energy_b is hardly determined" in fit["notes"][0]
    pasted = load_config(tomllib.loads(photoloop("fit", file).stdout))
    assert pasted.interface.energy_a == pytest.approx(fit["energy_a"], abs=1e-3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_spreadsheets_file_reads_like_a_clean_one(tmp_path, encoding):
    file = tmp_path / "tensions.csv"
    lines = [
        "AzoTAB;;;",
        "Sample;Surface tension (N/m);Density A [%];Density B [%]",
        "first;0,037;96;2",
        ";;;",
        "second;0,041;80;14",
    ]
    file.write_bytes("\r\n".join(lines).encode(encoding))
    assert read_tensions(file)[:3] == pytest.approx(np.array([[0.96, 0.8], [0.02, 0.14], [37, 41]]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "no header"),
        (PAPER.replace("0.96", "0,96"), "line 2: more cells"),
        (PAPER.replace("41", ""), "line 3: tension is missing"),
        (PAPER.replace("37", "nan"), "line 2: tension must be finite"),
        (PAPER.replace("0.96", "#N/A"), "line 2: '#N/A' is not a number"),
        (PAPER.replace("0.96", "96"), "at most 1"),
        (PAPER.replace("tension_error", "error"), "either tension_error or"),
        (PAPER.replace("0.5", "0"), "error above zero"),
        (PAPER.replace("0.80,0.14", "0.48,0.01"), "different mixing ratios"),
        (PAPER.replace("tension_error", "remark"), "add a column tension_error"),
        (PAPER.splitlines()[0], "different mixing ratios"),
    ],
)
def test_bad_measurements_are_refused(tmp_path, text, message):
    (tmp_path / "tensions.csv").write_text(text)
    with pytest.raises(BadInput, match=message):
        fit_energies(read_tensions(tmp_path / "tensions.csv"))
