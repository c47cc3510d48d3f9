"""When samples are taken, on velocities that are known functions of time."""

import numpy as np
import pytest

from photoloop.core.wire.messages import Measurement
from support.policies import policy_for

RESOLUTION = 5e-5


def run(flow=lambda time: 1.0, changes=(), period="continuous", duration=2.0, **control):
    """The sample times, and those at which spot 1 switched after the start."""
    policy = policy_for(2, changes, period=period, duration=duration, **control)
    times, masks, time = [], [], 0.0
    while not policy.is_over:
        number = policy.decisions
        times.append(time)
        masks.append(policy.decide(Measurement(number, time, [flow(time), 0.0], [], number - 1)))
        time = policy.next_time()
    times = np.array(times)
    return times, times[1:][np.diff(np.array(masks) & 1) != 0]


def wave(time):
    return np.cos(5 * time)


def test_a_fixed_period_gives_whole_multiples_up_to_the_duration():
    times, _ = run(period=0.01, duration=100.0)
    assert np.array_equal(times, np.arange(10_001) * 0.01)


@pytest.mark.parametrize("hysteresis", [0.0, 0.2])
def test_continuous_feedback_resolves_each_switch_with_few_samples(hysteresis):
    times, switches = run(wave, hysteresis=hysteresis)
    exact = (np.pi / 2 + np.pi * np.arange(3) + np.arcsin(2 * hysteresis)) / 5
    assert np.all((switches >= exact) & (switches <= exact + RESOLUTION))
    assert len(times) < 350
    assert np.diff(times).min() > 0.999 * RESOLUTION
    assert np.diff(times).max() < 1.001 * 0.01
    assert times[-1] == pytest.approx(2.0)


def test_a_sample_falls_on_the_end_of_a_dwell():
    _, switches = run(lambda time: -1.0, dwell=0.3337)
    assert switches == pytest.approx([0.3337], abs=1e-9)


def test_samples_fall_on_the_steps_of_a_schedule_and_on_stages():
    _, switches = run(
        rule="schedule",
        parameters={"durations": 0.4321},
        stages=[{"at": 1.5057, "control": {"rule": "always-on"}}],
    )
    assert switches == pytest.approx([0.4321, 0.8642, 1.2963, 1.5057], abs=1e-9)


def test_steps_shrink_again_when_a_switch_reaches_the_interface_and_the_sensors():
    times, switches = run(wave, {"plant.light_delay": 0.05, "plant.delay": 0.1})
    for lag in (0.0, 0.05, 0.15):
        after = times[times > switches[0] + lag - 1e-9][:2]
        assert after - switches[0] - lag == pytest.approx([0, RESOLUTION], abs=1e-9)


def test_chatter_cannot_stall_the_run():
    flips = iter(np.tile([1.0, -1.0], 1000))
    times, _ = run(lambda time: next(flips), duration=0.01)
    assert len(times) <= 0.01 / RESOLUTION + 1
