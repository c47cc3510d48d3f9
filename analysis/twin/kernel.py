"""One round spot on an open interface, solved along its radius at a high Marangoni number.

There the flow keeps the surface pressure at its dark value. So b fixes a, and the flow is whatever
holds the pressure still: its flux F = r v follows from the centre outward, ring by ring. The plain
reference for this kernel is the simulation on its grid, with which a test compares it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.geometry import Bools, Floats
from ...plant.simulation.kernels import kernel

#: A step is at most this share of the time since the spot switched, and of the time of desorption.
GROWTH, LONGEST = 0.15, 0.04
#: The first step after a switch, as a share of the time in which the light converts A.
FIRST = 0.1


class Constants(NamedTuple):
    pressure: float
    energy_a: float
    energy_ab: float
    energy_b: float
    adsorption_a: float
    adsorption_b: float
    desorption_b: float
    back_rate: float


class Rings(NamedTuple):
    """Areas and conductances are divided by 2π. Face i is the inner edge of ring i."""

    areas: Floats
    conductances: Floats
    #: The switching rate in each ring, for a strength of 1.
    light: Floats


class TwinReadout(NamedTuple):
    """A spot adds `inner F[faces] + outer F[faces + 1]` to the readings. Each has a row."""

    faces: NDArray[np.intp]
    inner: Floats
    outer: Floats


@kernel
def advance(
    densities: Floats,
    memories: Floats,
    states: Bools,
    strengths: Floats,
    back_while_on: bool,
    durations: Floats,
    rings: Rings,
    c: Constants,
    readout: TwinReadout,
) -> Floats:
    """The readings of all spots' flow: their means over each interval, and those at its end."""
    found, shining = np.zeros((2, len(states), readout.faces.shape[1])), np.empty((len(states), 2))
    for spot in range(len(densities)):
        for row, lit in enumerate(states):
            # With all spots off the second wavelength is off too.
            back = lit[spot] if back_while_on else lit.any() and not lit[spot]
            shining[row, 0] = strengths[spot, 0] * lit[spot]
            shining[row, 1] = strengths[spot, 1] * back
        own = TwinReadout(readout.faces[spot], readout.inner[spot], readout.outer[spot])
        _advance_spot(densities[spot], memories[spot], shining, durations, rings, c, own, found)
    return found


@kernel
def _advance_spot(
    b: Floats,
    memory: Floats,
    strengths: Floats,
    durations: Floats,
    rings: Rings,
    c: Constants,
    readout: TwinReadout,
    found: Floats,
) -> None:
    """Add one spot's flow to `found`.

    `strengths` has a row (forward, back) for each interval. `memory` holds the last such row,
    and the time since it changed. Steps are those of the W-method ROS2 (Verwer et al. 1999).
    """
    count = len(b)
    work, flux, total = np.empty((4, count)), np.empty(count + 1), np.empty(count + 1)
    rate, first, second, trial = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    for row in range(len(durations)):
        forward, back = strengths[row, 0], strengths[row, 1]
        switched = forward != memory[0] or back != memory[1]
        if switched:
            memory[0], memory[1], memory[2] = forward, back, 0.0
        if switched or row == 0:
            _rates(b, forward, back, rings, c, work, rate, flux)
        exchange = 2 * (1 + c.desorption_b) + c.back_rate
        shortest = FIRST / ((forward + back) * rings.light[0] + exchange)
        total[:] = 0.0
        left = durations[row]
        while left > 0:
            longest = min(LONGEST * 4 / exchange, max(shortest, GROWTH * memory[2]))
            step = left / math.ceil(left / longest)
            _solve(rate, step, forward + back, rings, work[0], first)
            for i in range(count):
                trial[i] = b[i] + step * first[i]
            for i in range(count + 1):
                total[i] += step / 2 * flux[i]
            _rates(trial, forward, back, rings, c, work, rate, flux)
            for i in range(count):
                rate[i] -= 2 * first[i]
            _solve(rate, step, forward + back, rings, work[0], second)
            for i in range(count):
                b[i] += step * (1.5 * first[i] + 0.5 * second[i])
            _rates(b, forward, back, rings, c, work, rate, flux)
            for i in range(count + 1):
                total[i] += step / 2 * flux[i]
            left -= step
            memory[2] += step
        for i, face in enumerate(readout.faces):
            inner, outer = readout.inner[i], readout.outer[i]
            found[0, row, i] += (inner * total[face] + outer * total[face + 1]) / durations[row]
            found[1, row, i] += inner * flux[face] + outer * flux[face + 1]


@kernel
def _rates(
    b: Floats,
    forward: float,
    back: float,
    rings: Rings,
    c: Constants,
    work: Floats,
    rate: Floats,
    flux: Floats,
) -> None:
    """∂b/∂t in each ring, and F at each face."""
    a, mu_a, mu_b, count = work[1], work[2], work[3], len(b)
    for i in range(count):
        slope, rest = 1 + c.energy_ab * b[i], c.pressure - b[i] * (1 + c.energy_b * b[i] / 2)
        a[i] = 2 * rest / (slope + math.sqrt(slope * slope + 2 * c.energy_a * rest))
        mu_a[i] = c.energy_a * a[i] + c.energy_ab * b[i]
        mu_b[i] = c.energy_b * b[i] + c.energy_ab * a[i]
    flux[0] = into_a = into_b = 0.0
    for i in range(count):
        j = min(i + 1, count - 1)
        face_a, face_b, conductance = (a[i] + a[j]) / 2, (b[i] + b[j]) / 2, rings.conductances[j]
        out_a = conductance * (a[i] - a[j] + face_a * (mu_a[i] - mu_a[j]))
        out_b = conductance * (b[i] - b[j] + face_b * (mu_b[i] - mu_b[j]))
        free, area = 1 - a[i] - b[i], rings.areas[i]
        turned = rings.light[i] * (forward * a[i] - back * b[i]) - c.back_rate * b[i]
        made_a = c.adsorption_a * free - a[i] * math.exp(mu_a[i]) - turned
        made_b = c.adsorption_b * free - c.desorption_b * b[i] * math.exp(mu_b[i]) + turned
        gain_a, gain_b = into_a - out_a + area * made_a, into_b - out_b + area * made_b
        slope_a, slope_b = 1 + mu_a[i], 1 + mu_b[i]
        flux[i + 1] = (slope_a * gain_a + slope_b * gain_b) / (slope_a * face_a + slope_b * face_b)
        rate[i] = (gain_b - face_b * flux[i + 1]) / area
        into_a, into_b = out_a + face_a * flux[i + 1], out_b + face_b * flux[i + 1]


@kernel
def _solve(
    given: Floats, step: float, strength: float, rings: Rings, ratios: Floats, found: Floats
) -> None:
    """(1 − step (∇² − light)) found = given, by Thomas's algorithm."""
    count, ratio, last = len(given), 0.0, 0.0
    for i in range(count):
        inner = step * rings.conductances[i] / rings.areas[i]
        outer = step * rings.conductances[i + 1] / rings.areas[i]
        pivot = 1 + step * strength * rings.light[i] + inner * (1 - ratio) + outer
        ratio, last = outer / pivot, (given[i] + inner * last) / pivot
        ratios[i], found[i] = ratio, last
    for i in range(count - 2, -1, -1):
        found[i] += ratios[i] * found[i + 1]
