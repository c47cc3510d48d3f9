import numpy as np
import pytest

from photoloop.analysis import bulk_flow, point_response, simulate
from photoloop.analysis.measures.bulk import Sheet, flow_beside
from photoloop.analysis.retrace import retrace
from photoloop.core import BadInput, load_config
from support.command import SMALL


def derivatives(points, step=1e-3):
    """First and second derivatives of the point response along each axis."""
    ahead, behind = (point_response(points + sign * step * np.eye(3)) for sign in (1, -1))
    return (ahead - behind) / (2 * step), (ahead + behind - 2 * point_response(points)) / step**2


def test_the_point_response_is_a_stokes_flow_that_does_not_cross_the_interface():
    point = np.array([0.7, -0.4, 0.9])
    first, second = derivatives(point)
    assert np.trace(first) == pytest.approx(0, abs=1e-6)
    # The pressure of this force dipole is −(1 − 3 z²/r²) / (4π r³), and ∇p = ∇²v.
    around = point + 1e-4 * np.array([np.eye(3), -np.eye(3)])
    r = np.linalg.norm(around, axis=-1)
    pressure = -(1 - 3 * around[..., 2] ** 2 / r**2) / (4 * np.pi * r**3)
    assert second.sum(axis=0) == pytest.approx((pressure[0] - pressure[1]) / 2e-4, rel=1e-3)
    assert point_response([2, 0, 0], 8 * np.pi) == pytest.approx([-0.25, 0, 0])


@pytest.mark.parametrize("z", [-2, 0, 0.05, 0.3, 1])
def test_a_wave_on_the_interface_gives_the_exact_flow_beside_it(z):
    line = np.arange(-150, 151) * 0.15
    centres = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    sheet = Sheet(centres, np.sin(centres[:, :1]) * [1, 0], 0.15**2)
    x = np.array([0.3, 2.0])
    flow = flow_beside(sheet, np.column_stack([x, 0 * x, z + 0 * x]))
    exact = np.column_stack([(1 - abs(z)) * np.sin(x), 0 * x, -z * np.cos(x)]) * np.exp(-abs(z))
    assert flow == pytest.approx(exact, abs=0.02)


@pytest.fixture(scope="module")
def run():
    stages = [{"at": 13.0, "spots": {"diameter": 5.0}}]
    changes = {"control.duration": 15, "control.period": 0.05, "plant.light_delay": 0.1}
    return simulate(load_config(changes=SMALL | changes | {"control.stages": stages}))


def test_retracing_recovers_what_the_run_sensed(run):
    rows = [252, 275, 300]
    sensed = [simulation.sensed() for simulation in retrace(run, run.time[rows])]
    assert np.array(sensed) == pytest.approx(run.velocities[rows], abs=2e-4)  # 3 % of the peak


def test_two_spots_draw_both_fluids_to_the_interface(run):
    above, below = bulk_flow(run, [[0, 0, 2], [0, 0, -2]], 3, until=5.5)
    assert above[2] == -below[2] < -1e-4


def test_bad_requests_are_refused(run):
    for points, time in (([0, 0], 1), ([0, 0, np.nan], 1), ([20, 0, 1], 1), ([0, 0, 1], 99)):
        with pytest.raises(BadInput):
            bulk_flow(run, points, time)
