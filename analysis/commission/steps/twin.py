"""Step 5: fit the twin, and choose the feedback by rehearsing on it."""

import dataclasses

import numpy as np

from ....core.config.physical import rescaled, with_unit
from ....core.runs.reader import open_run
from ...check.tuning import choose
from ...fit.parameters import DESORPTION, STRENGTH
from ...fit.run import fit_run
from ...plots.fit import fit_figure
from ..findings import StepContext, StepFailed
from .spots import DIM

#: The least share of the readings' variance beyond the noise that the model must explain.
MIN_EXPLAINED = 0.5
#: The light saturates a spot, so strengths differ about this many times as much as the answers.
SATURATION = 4.0
#: The least and the most by which rehearsed strengths differ. On even spots, a choice that only
#: just works would seem as good as any.
UNEVEN = (0.1, 0.3)
#: Beyond this share of a cycle the rule mostly extrapolates, which magnifies the twin's errors.
LONG_DELAY = 0.2


def measure(step: StepContext) -> None:
    spots, noise_um_s = step.earlier["spots"].values, step.earlier["dark"].values["noise_um_s"]
    # At full light nearly all of a spot's surfactant is switched, which hides the light's strength.
    name, level = ("dim_run", DIM) if "dim_run" in spots else ("full_run", 1.0)
    run = open_run(step.folder / spots[name])
    guess = {STRENGTH: float(np.mean(run.config.spots.strength)) * level}
    start = run.config.with_changes(guess | {"piv.latency": f"{spots['latency_s']} s"})
    step.rig.announce("fitting the twin")
    fit = fit_run(dataclasses.replace(run, config=start), progress=step.rig.announce)
    step.show(fit_figure(fit))
    signal = np.nanvar(fit.measured) - noise_um_s**2
    if fit.noise_um_s**2 - noise_um_s**2 > (1 - MIN_EXPLAINED) * signal:
        raise StepFailed(
            f"the model explains only {fit.explained:.0%} of the readings, so no rule can be "
            "rehearsed on it. Give [interface] a better guess at this surfactant; "
            f"`photoloop fit {step.folder / spots[name]} --free ...` can try other keys"
        )
    rate, strength = fit.parameters[DESORPTION], np.divide(fit.parameters[STRENGTH][:3], level)
    step.result.values |= {"desorption_per_s": list(rate[:3]), "strength": strength.tolist()}
    step.say("The desorption rate is {:.3g} 1/s (95 %: {:.3g} to {:.3g}).".format(*rate))
    step.say(
        "The mean strength at full light is {:.0f} (95 %: {:.0f} to {:.0f}).".format(*strength)
    )
    step.say(
        f"The twin, of {start.spots.shape} spots, explains {fit.explained:.0%} of the readings."
    )
    step.result.advice += fit.notes
    evened = strength[0] * np.mean(spots["levels"])
    step.result.changes |= {
        DESORPTION: f"{rate.value:.4g} 1/s",
        STRENGTH: with_unit(evened, "strength", start.scales, digits=4),
    }
    _rehearse(step, step.earlier["dark"].values["own_noise_um_s"], spots["latency_s"])


def _rehearse(step: StepContext, noise_um_s: float, latency_s: float) -> None:
    drift = [f"{speed} um/s" for speed in step.earlier["dark"].values["drift_um_s"]]
    twin = rescaled(step.config, step.result.changes | {"plant.drift": drift})
    step.rig.announce("rehearsing on the twin")
    noise, delay = noise_um_s / (twin.scales.speed_m_s * 1e6), latency_s / twin.scales.time_s
    uneven = float(np.clip(SATURATION * step.earlier["spots"].values["spread"], *UNEVEN))
    choice = choose(twin, noise, delay, uneven, step.rig.announce)
    step.result.changes |= choice.changes
    step.result.values |= {
        "frequency_hz": choice.frequency_hz,
        "ideal_frequency_hz": choice.ideal_frequency_hz,
        "correlation": choice.correlation,
        "works": choice.works,
    }
    chosen = ", ".join(
        f"{key.split('.')[1]} {value}" for key, value in choice.changes.items() if value
    )
    step.say(f"Chosen: {chosen}.")
    step.say(
        f"On the twin that gives {choice.frequency_hz:.3g} Hz, against "
        f"{choice.ideal_frequency_hz:.3g} Hz with ideal sensors, and a neighbour correlation of "
        f"{choice.correlation:.2f}."
    )
    if (cycles := step.earlier["spots"].values["delay_s"] * choice.ideal_frequency_hz) > LONG_DELAY:
        step.warn(
            f"the delay is {cycles:.0%} of a cycle, so a run may be slower than on the twin; "
            "film faster, or use a projector that answers sooner"
        )
    if not choice.works:
        step.warn(
            "some rehearsals fell short even with this feedback, so a run may be slower or settle "
            "into another pattern. Shorten the delay, or see what `photoloop check` proposes"
        )
