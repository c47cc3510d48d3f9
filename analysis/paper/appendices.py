"""The paper's appendices: the linear response, and the estimate of the energy constants."""

import itertools

import numpy as np
from matplotlib.figure import Figure
from scipy.special import j0

from ...core.config import Config
from ...core.geometry import Floats
from ..fit.energies import CLEAN, SATURATION, TEMPERATURE, fit_energies, pressure, tension_scales
from ..fit.tensions import Tensions
from ..plots.style import BLUE, PAGE, RED
from ..tables import rows_of
from .lab import Arrays, Claim, Job, Lab

RADII = np.linspace(1, 6, 21)
ADVECTION_LENGTHS = (0.1, 1.0, 10.0)
STRENGTHS = (0.001, 0.01)
#: The appendix has one ideal surfactant and a point source. In the full model that is a dilute A
#: without interactions, of which light removes a little, since its B desorbs at once.
DILUTE = 0.01
IDEAL = {
    "interface.energy_a": 0,
    "interface.energy_ab": 0,
    "interface.energy_b": 0,
    "interface.density_a": DILUTE,
    "interface.desorption_b": 1e4,
    "plant.boundary": "unbounded",
}

#: The two AzoTAB mixtures of Chevallier et al. (2011), as Grawitter and Stark tabulate them.
#: The errors are those of rounding: a last digit divided by √12.
AZOTAB = Tensions(
    density_a=np.array([0.96, 0.80]),
    density_b=np.array([0.02, 0.14]),
    tension=np.array([37.0, 41.0]),
    tension_error=np.full(2, 1 / 12**0.5),
    density_error=np.full(2, 0.01 / 12**0.5),
)
PUBLISHED = np.array([1.5, 1.3, 1.1])


def steady_response(radii: Floats, advection_length: float, width: float) -> Floats:
    """The density around a unit source: the transform of 1 / (k² + l_A k + 1), times the spot's."""
    k = np.linspace(0, 7 / width, 20_001)[1:]
    spectrum = np.exp(-((k * width) ** 2) / 2) / (k**2 + advection_length * k + 1)
    return j0(np.outer(radii, k)) @ (k * spectrum) * k[0] / (2 * np.pi)


def depletion(config: Config) -> Arrays:
    from ...plant.simulation import Simulation

    simulation = Simulation(config)
    simulation.set_light(np.array([True]))
    simulation.advance(8.0)
    # The tension of an ideal layer is its lack of density, and is kept to more digits.
    lack = simulation.sample("tension", np.column_stack([RADII, 0 * RADII]))
    return {"response": lack / (config.spots.strengths[0] * DILUTE)}


def linear_response(lab: Lab) -> list[Claim]:
    jobs = {}
    for length, strength in itertools.product(ADVECTION_LENGTHS, STRENGTHS):
        changes = {"interface.marangoni": 4 * length / DILUTE, "spots.strength": strength}
        jobs[length, strength] = Job(depletion, lab.config("single-spot", IDEAL | changes))
    seen = lab.gather(jobs)
    weak, strong = (
        np.array([seen[length, strength]["response"] for length in ADVECTION_LENGTHS])
        for strength in STRENGTHS
    )
    config = next(iter(jobs.values())).config
    width = config.spots.width or config.plant.spacing / 4  # a cell's standard deviation
    theory = np.array([steady_response(RADII, length, width) for length in ADVECTION_LENGTHS])
    caption = "Steady density per unit source: the appendix (lines) and the simulation (dots)."
    lab.figure("linear-response", _response_figure(theory, weak), caption)
    lengths, radii = np.meshgrid(ADVECTION_LENGTHS, RADII, indexing="ij")
    columns = {"advection_length": lengths, "r": radii, "theory": theory, "simulation": weak}
    lab.data("linear-response", rows_of({name: v.ravel() for name, v in columns.items()}))
    gap = (np.abs(weak - theory).max(axis=1) / theory.max(axis=1)).max()
    change = np.abs(strong / weak - 1).max()
    return [
        Claim(
            "A weak source gives the steady density 1 / (k² + l_A k + 1) in Fourier space",
            "within 5 % of the largest value from r = 1 to 6, for l_A = 0.1, 1 and 10",
            f"within {100 * gap:.1f} %",
            bool(gap < 0.05),
        ),
        Claim(
            "Its strength sets the amplitude, and no length",
            "a tenfold strength changes the scaled profile by under 2 %",
            f"by {100 * change:.2f} %",
            bool(change < 0.02),
        ),
    ]


def _response_figure(theory: Floats, simulated: Floats) -> Figure:
    figure = Figure(figsize=(3.6, 2.6))
    axes = figure.subplots()
    for length, line, dots in zip(ADVECTION_LENGTHS, theory, simulated, strict=True):
        (drawn,) = axes.semilogy(RADII, line, label=f"$l_A$ = {length:g}")
        axes.semilogy(RADII, dots, "o", color=drawn.get_color())
    axes.set(xlabel="distance $r$", ylabel=r"$\delta\rho_A$ per unit source")
    axes.legend()
    return figure


def energy_fit(lab: Lab) -> list[Claim]:
    fit = fit_energies(AZOTAB)
    best, covariance = fit.energies[::2], fit.covariance[::2, ::2]
    offset = PUBLISHED[::2] - best
    distance = float(np.sqrt(offset @ np.linalg.solve(covariance, offset)))
    clean, unit = tension_scales(CLEAN, SATURATION, TEMPERATURE)
    predicted = clean - unit * pressure(AZOTAB.density_a, AZOTAB.density_b, PUBLISHED)
    misfit = np.abs(predicted - AZOTAB.tension).max()
    caption = "The fit to the two tabulated tensions, with errors from their rounding alone."
    lab.figure("energy-fit", _fit_figure(best, covariance), caption)
    lab.data("tensions", rows_of(AZOTAB._asdict() | {"with_published_energies": predicted}))
    return [
        Claim(
            "The two measured tensions give E_A = 1.5 and E_B = 1.1",
            "within two standard deviations, with errors from the table's rounding",
            f"E_A = {best[0]:.2f} ± {fit.errors[0]:.2f}, E_B = {best[1]:.2f} ± "
            f"{fit.errors[2]:.2f}; {distance:.1f} standard deviations away",
            distance < 2,
            "The paper, whose table is too coarse for its fit. Both mixtures are mostly A, and "
            f"tensions that differ by {misfit:.2f} mN/m at most give its values.",
        ),
        Claim(
            "These energies describe the measurements",
            "within 1 mN/m, the table's last digit",
            f"within {misfit:.2f} mN/m",
            bool(misfit < 1),
        ),
    ]


def _fit_figure(best: Floats, covariance: Floats) -> Figure:
    figure = Figure(figsize=(PAGE / 2, 2.6))
    axes = figure.subplots()
    angles = np.linspace(0, 2 * np.pi, 200)
    ellipse = np.linalg.cholesky(covariance) @ np.array([np.cos(angles), np.sin(angles)])
    for size in (1, 2, 3):
        label = "1, 2, 3 std. dev." if size == 1 else None
        axes.fill(*(best[:, None] + size * ellipse), color=BLUE, alpha=0.2, lw=0, label=label)
    axes.plot(*best, "o", color=BLUE, label="fit")
    axes.plot(*PUBLISHED[::2], "s", color=RED, label="paper")
    axes.set(xlabel="$E_A$", ylabel="$E_B$", ymargin=0.2)
    axes.legend(loc="lower left")
    return figure
