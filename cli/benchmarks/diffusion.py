"""Diffusion and reactions alone, against py-pde with numba: as many cells, the same Euler steps."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ...core import Fault, load_config
from ...plant.simulation import kernels
from ...plant.simulation.domain import Domain
from ...plant.simulation.light import Light
from ...plant.simulation.model import Model
from . import Figure, Unavailable
from ._runs import best_time_s

STEP = 0.002
STEPS = 500

#: Runs from the dark, and returns the amount of B.
Solver = Callable[[], float]


def measure(quick: bool) -> Iterator[Figure]:
    config = load_config("single-spot", {"plant.margin": 30})
    domain = Domain(config)
    model = Model(config, domain, domain.window(config.spots))
    ours, theirs = _ours(model, Light(model.grid, config.spots, 0.0)), _theirs(model)
    if not math.isclose(ours(), theirs(), rel_tol=0.02):
        raise Fault("py-pde and photoloop do not agree, so their speeds cannot be compared")
    ours_s, theirs_s = (best_time_s(solver, 2 if quick else 7) for solver in (ours, theirs))
    work = f"{STEPS} steps on {model.grid.inside.sum():,} cells"
    yield Figure(work, ours_s, "s", theirs_s, "py-pde", "5 times as fast", theirs_s >= 5 * ours_s)


def _ours(model: Model, light: Light) -> Solver:
    cells, rates, _ = light.illumination(np.array([True]))
    euler = np.array([1, 0, 0, STEP], np.float32)

    def solve() -> float:
        zero, old, new = model.grid.zeros(3, 2)
        for _ in range(STEPS):
            kernels.stage(zero, old, new, zero, zero, euler, *model.common)
            kernels.illuminate(zero, old, new, euler[3], cells, rates, model.common[2])
            kernels.fill_ghosts(new, model.edge)
            old, new = new, old
        return float(old[1] @ model.inside) * model.grid.cell_area

    return solve


def _theirs(model: Model) -> Solver:
    try:
        import pde
    except ImportError:
        raise Unavailable("it needs py-pde, from the extra `bench`") from None
    half, across = model.grid.half[0], round(model.grid.inside.sum() ** 0.5)
    grid = pde.CartesianGrid([[-half, half]] * 2, across)
    light = pde.ScalarField.from_expression(grid, "80 / pi * exp(-8 * (x**2 + y**2))")
    mu_a, mu_b = "(1.5 * a + 1.3 * b)", "(1.1 * b + 1.3 * a)"
    spread = "laplace({0}) + {0} * laplace({1}) + dot(gradient({0}), gradient({1}))".format
    equations = {
        "a": f"{spread('a', mu_a)} + {math.exp(0.75)} * (1 - a - b) - a * exp({mu_a}) - k * a",
        "b": f"{spread('b', mu_b)} - b * exp({mu_b}) + k * a",
    }
    dark = pde.FieldCollection([pde.ScalarField(grid, 0.5), pde.ScalarField(grid, 0.0)])
    equation = pde.PDE(equations, bc={"derivative": 0}, consts={"k": light})
    stepper = pde.solvers.SolverBase.from_name("euler", equation, backend="numba").make_stepper(
        dark, STEP
    )

    def solve() -> float:
        state = dark.copy()
        stepper(state, 0.0, STEPS * STEP)
        return float(state[1].integral)

    return solve
