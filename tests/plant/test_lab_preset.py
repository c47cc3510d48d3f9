"""How often the preset `lab` holds its pattern. Each claim is on many seeds, not on one."""

import pytest

from photoloop.analysis import analyse, simulate
from photoloop.core import load_config

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]


def correlations(changes):
    configs = (load_config("lab", {**changes, "plant.seed": seed}) for seed in range(100, 120))
    return [analyse(simulate(config)).neighbour_correlation for config in configs]


@pytest.mark.parametrize("spots", [4, 6, 8])
def test_up_to_eight_spots_hold_a_checkerboard(spots):
    assert sum(value < -0.75 for value in correlations({"spots.polygon": spots})) >= 17


def test_hysteresis_keeps_ten_spots_from_twisting():
    steadied = correlations({"spots.polygon": 10, "control.hysteresis": 1.5e-3})
    assert sum(value < -0.75 for value in steadied) >= 17
