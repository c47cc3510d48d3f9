import numpy as np
import pytest

from photoloop.core.config import load_config, presets
from photoloop.core.config.physical import in_physical_units, rescaled


def numbers(value):
    if isinstance(value, dict):
        return [number for key in sorted(value) for number in numbers(value[key])]
    if isinstance(value, list):
        return [number for item in value for number in numbers(item)]
    return [value] if isinstance(value, int | float) else []


@pytest.mark.parametrize("name", presets())
def test_physical_units_say_the_same(name):
    config = load_config(name)
    again = load_config(in_physical_units(config))
    np.testing.assert_allclose(numbers(again.to_dict()), numbers(config.to_dict()), rtol=1e-11)


def test_lengths_and_times_outlast_a_faster_surfactant():
    stage = {"at": 2.0, "control": {"dwell": 0.5, "parameters": {"delay": 2.0}}}
    control = {"rule": "pyragas", "parameters": {"delay": 1.0}, "hysteresis": 0.01, "period": 0.02}
    spots = {"positions": [[3, 0], [-3, 1]], "strength": [10, 12]}
    config = load_config({"spots": spots, "control": {**control, "stages": [stage]}})
    fast = rescaled(config, {"interface.desorption_a": f"{4 * 6.62} 1/s"})
    assert fast.spots.positions[1] == pytest.approx((-6, 2))
    assert fast.spots.strength == pytest.approx((10, 12))
    assert (fast.control.period, fast.control.hysteresis) == pytest.approx((0.08, 0.005))
    assert fast.control.parameters["delay"] == pytest.approx(4.0)
    assert fast.control.stages[0].at == pytest.approx(8.0)
    assert fast.control.stages[0].control["parameters"]["delay"] == f"{2 / 6.62:.13g} s"
    assert (fast.interface.desorption_b, fast.plant.max_step) == (1.0, config.plant.max_step)
