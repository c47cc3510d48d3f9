"""How near each main kernel comes to the machine's limits, on the paper's grid.

The limits are measured here: arithmetic by a matrix product in single precision, and memory by a
copy of as many bytes as the kernel touches. Operations and bytes are counted from the source.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...core import load_config
from ...plant.simulation import kernels
from ...plant.simulation.domain import Domain
from ...plant.simulation.model import Model
from ...plant.simulation.relaxation import relax
from . import Figure
from ._runs import best_time_s


def measure(quick: bool) -> Iterator[Figure]:
    repeats = 10 if quick else 100
    config = load_config("hexagon", {"plant.spacing": 0.0905})
    domain = Domain(config)
    model = Model(config, domain, domain.window(config.spots))
    matrix = np.ones((768, 768), np.float32)
    flops = 2 * len(matrix) ** 3 / best_time_s(lambda: matrix @ matrix, repeats // 5)
    yield Figure("arithmetic limit", flops / 1e9, "GFLOP/s")
    for name, (work, operations, traffic) in _work(model).items():
        source, target = np.ones((2, traffic * model.grid.size // 2), np.uint8)
        limits = {
            "arithmetic limit": operations * model.grid.size / flops,
            "memory limit": best_time_s(partial(np.copyto, target, source), repeats),
        }
        nearest = max(limits, key=limits.__getitem__)
        took_ns, limit_ns = (
            1e9 * time_s / model.grid.size
            for time_s in (best_time_s(work, repeats), limits[nearest])
        )
        yield Figure(name, took_ns, "ns a cell", limit_ns, nearest)


def _work(model: Model) -> dict[str, tuple[Callable[[], object], float, int]]:
    """Each kernel, with its operations and its bytes of traffic for one cell."""
    flow, one, state = model.flow, np.float32(1), model.dark_state(0)
    noise = np.random.default_rng(0).uniform(0, 0.01, (5, 2, model.grid.size)).astype(np.float32)
    start, last, older, initial, forcing = noise
    weights, field = np.full(4, 1e-3, np.float32), forcing[0]
    modes = np.empty((4, len(flow.rates)), np.float32)
    flow.to_modes(field, modes[0])
    rise = start, last, one, one, field, model.inside, *model.common, older[0]
    sources = state.pressure, modes[0], modes[0], modes[0], weights, modes[3]
    relaxation = *sources, flow.rates, flow.gains, one, modes[1], modes[2]
    # An FFT, then two products with the bands' polynomials.
    transform = 2.5 * math.log2(model.grid.size) + 100
    return {
        "stage of diffusion and exchange": (
            lambda: kernels.stage(start, last, older, initial, forcing, weights, *model.common),
            177,
            48,
        ),
        "advection": (lambda: model.advect(start, field, state.advection), 120, 104),
        "pressure source": (lambda: kernels.pressure_source(*rise), 45, 28),
        "relaxation of the modes": (lambda: relax(*relaxation), 80, 36),
        "grid to modes": (lambda: flow.to_modes(field, modes[3]), transform, 40),
        "modes to grid": (lambda: flow.potential(modes[0].copy()), transform, 52),
    }
