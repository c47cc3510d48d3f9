"""Each fast kernel against its plain reference."""

import numpy as np
import pytest

from photoloop.core import load_config
from photoloop.plant.simulation import Simulation, kernels, reference
from photoloop.plant.simulation.domain import Domain
from photoloop.plant.simulation.grid import Grid
from photoloop.plant.simulation.model import Model
from photoloop.plant.simulation.relaxation import relax
from photoloop.plant.simulation.stencil import Stencil, gradients
from photoloop.plant.simulation.transforms import Periodic

MIXED = {
    "plant.side": 8,
    "spots.diameter": 2,
    "interface.density_a": 0.4,
    "interface.density_b": 0.25,
    "interface.desorption_b": 3,
    "interface.back_rate": 0.7,
}


@pytest.fixture(params=[("box", "single"), ("unbounded", "double")], ids=str)
def model(request):
    return model_of(
        MIXED | dict(zip(("plant.boundary", "plant.precision"), request.param, strict=True))
    )


def model_of(changes):
    config = load_config(None, changes)
    domain = Domain(config)
    return Model(config, domain, domain.window(config.spots))


def noise(model, *leading, seed=0):
    values = np.random.default_rng(seed).uniform(-0.1, 0.1, (*leading, model.grid.size))
    return values.astype(model.grid.dtype)


def absolute(model, departures):
    return model.surfactant.dark[:, None] + departures


def assert_close(model, fast, plain):
    inside, tolerance = model.grid.inside, 3e-6 if model.grid.dtype == np.float32 else 1e-11
    assert np.abs(fast - plain)[..., inside].max() < tolerance * np.abs(plain).max()


def test_stage_and_light(model):
    start, last, older, initial, forcing = noise(model, 5, 2)
    weights = np.array([0.3, -0.2, 0.5, 0.7], start.dtype)
    cells = np.flatnonzero(model.grid.inside)
    light = np.abs(noise(model, 2, seed=1)) * 200
    interface, densities = model.surfactant.interface, absolute(model, start + last)
    rate = reference.diffusion(densities, model.grid, interface) + forcing
    rate += reference.reactions(densities, interface, *light)
    expected = 0.3 * last - 0.2 * older + 0.5 * initial + 0.7 * rate

    kernels.stage(start, last, older, initial, forcing, weights, *model.common)
    rates = np.ascontiguousarray(light[:, cells])
    kernels.illuminate(start, last, older, weights[3], cells, rates, model.common[2])
    assert_close(model, older, expected)

    kernels.euler(start + last, forcing, weights[3], *model.common, older)
    kernels.illuminate(start + last, None, older, weights[3], cells, rates, model.common[2])
    assert_close(model, older, 0.7 * rate)


def test_advection_and_turnover(model):
    densities, potential, rate = noise(model, 2), noise(model, seed=1), model.grid.zeros(2)
    model.advect(densities, potential, rate)
    assert_close(
        model, rate, reference.advection(absolute(model, densities), potential, model.grid)
    )

    peak = model.grid.zeros()
    peak[model.grid.nearest(np.zeros((1, 2)))] = 1
    assert model.turnover(peak) == pytest.approx(6 * model.grid.coupling)
    assert model.turnover(-peak) == pytest.approx(6 * model.grid.coupling)


def test_pressure_source(model):
    (start, rate), potential, source = noise(model, 2, 2), noise(model, seed=1), model.grid.zeros()
    surfactant = model.surfactant

    def pressure(departures):
        return reference.pressure(absolute(model, departures), surfactant.interface)

    expected = (
        (pressure(start + 0.5 * rate) - pressure(start)) / 0.5
        + surfactant.elasticity * reference.laplacian(potential, model.grid)
        + surfactant.relaxation * (pressure(start + 0.25 * rate) - pressure(0 * start))
    )
    arguments = start, rate, *np.array([1, 0.25], start.dtype), potential, model.inside
    kernels.pressure_source(*arguments, *model.common, source)
    assert_close(model, source, expected)
    assert not source[~model.grid.inside].any()


def test_commit_reports_and_lifts_a_negative_density(model):
    old, new, change = model.dark_state(0), model.dark_state(0), noise(model, 2)
    assert model.commit(old, change, new)
    assert_close(model, new.densities, change)
    assert new.coverage == pytest.approx(absolute(model, change).sum(0)[model.grid.inside].max())
    change[1, model.grid.inside] = -0.3
    assert not model.commit(old, change, new)
    assert absolute(model, new.densities)[1, model.grid.inside] == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_relaxation_is_exact_at_every_stiffness(dtype):
    rates = np.geomspace(1e-3, 1e7, 200).astype(dtype)
    ones, (trend, final, mean_flow) = np.ones_like(rates), np.empty((3, 200), dtype)
    # A source of 3 that rises by 0.5 × 2 × (3 − 1) − 3 × 1 = −1.
    source = 3 * ones, ones, ones, np.array([2, 0.5, -3], dtype), trend
    relax(0.01 * ones, *source, rates, 2 * ones, dtype(0.01), final, mean_flow)
    expected = np.array([reference.relaxation(0.01, 3, -1, rate, 0.01) for rate in rates])
    assert mean_flow == pytest.approx(2 * expected[:, 0], rel=1e-4)
    assert final == pytest.approx(expected[:, 1], rel=1e-4)
    assert (trend == 4).all()


@pytest.mark.parametrize("boundary", ["box", "unbounded"])
def test_sensitivity_is_the_transpose_of_the_potential(boundary):
    model = model_of({"plant.boundary": boundary, "plant.precision": "double"})
    modes = np.empty_like(model.flow.rates)
    model.flow.to_modes(noise(model) * model.inside, modes)
    for flow in (model.flow, model.whole_flow):
        weights = noise(flow, seed=1) * flow.grid.inside
        direct = weights @ flow.potential(modes.copy())
        assert flow.sensitivity(weights) @ modes == pytest.approx(direct, rel=1e-9)


def test_the_periodic_waves_are_those_of_the_grids_laplacian(model):
    grid, periodic = model.grid, Periodic(model.grid)
    field, found = noise(model) * model.inside, grid.zeros()
    squares = (periodic.wavenumbers**2).astype(grid.dtype)
    periodic.add_inverse(-squares * periodic.forward(field), found)
    assert_close(model, found, reference.laplacian(field, grid))


@pytest.mark.parametrize("marangoni", [100, 1.2e5])
def test_the_flow_in_the_box_is_the_integral_over_the_tension(marangoni):
    changes = {"interface.marangoni": marangoni, "spots.positions": [[2, 1]], "spots.width": 0.6}
    simulation = Simulation(load_config(None, changes | {"plant.side": 20, "plant.spacing": 0.125}))
    simulation.set_light([True])
    simulation.advance(0.1)
    grid, tension = Grid(10, 0.125), simulation.fields().tension
    points = grid.points[grid.nearest(np.array([[0, 0], [3, 2], [-1, 2.5]]))]
    direct = np.array([reference.velocity(tension, grid, at, marangoni) for at in points])
    assert simulation.velocity_at(points) == pytest.approx(direct, abs=0.01 * np.abs(direct).max())


def test_the_stencil_is_exact_for_a_quartic_out_to_the_corners():
    grid = Grid(3.65, 0.3)
    x, y = np.random.default_rng(0).uniform(-3.65, 3.65, (2, 500))
    stencil, field = Stencil(grid, np.column_stack([x, y])), grid.x**3 * grid.y - grid.y**2
    assert stencil.values(field) == pytest.approx(x**3 * y - y**2, abs=1e-7)
    assert (
        pytest.approx(np.array([3 * x**2 * y, x**3 - 2 * y]), abs=1e-6)
        == stencil.gradients(field).T
    )


def test_the_quick_gradients_are_the_stencils():
    grid, random = Grid(3.65, 0.3), np.random.default_rng(0)
    points, field = random.uniform(-3.65, 3.65, (500, 2)), random.normal(size=grid.size)
    assert gradients(grid, field, points) == pytest.approx(Stencil(grid, points).gradients(field))


def test_nearest_finds_the_nearest_cell():
    grid = Grid(3, 0.3)
    points = np.random.default_rng(0).uniform(-2.5, 2.5, (300, 2))
    distances = np.linalg.norm(points[:, None] - grid.points, axis=2)
    assert (grid.nearest(points) == distances.argmin(axis=1)).all()
