"""Step 4: each spot's sign and strength, and the delay. Then the spots are evened out."""

import math
import os
from typing import Any

import numpy as np

from ....core.geometry import Floats
from ..figures import spots_figure
from ..findings import StepContext, StepFailed, listed
from ..spot_response import ONE_PULSE, PULSES, SpotResponses, pulse_schedule

#: A spot's answer counts beyond this many standard errors.
SIGNIFICANCE = 5.0
#: The pulses are repeated until the shares are this sure, within the time that is allowed.
WANTED_ERROR, MAX_PULSING_S = 0.03, 10.0
#: A spot with less than this share of the mean answer is faulty, and not merely uneven.
FEEBLE = 0.3
#: The level at which the answer to less light is tried. No spot is dimmed below it.
DIM = 0.3
#: Spreads of the answers that are left alone, and that get a warning.
EVEN, UNEVEN = 0.02, 0.15


def measure(step: StepContext) -> None:
    count, rounds = step.config.spots.count, 2
    full = _pulse(step, "full", np.ones(count), rounds)
    shares, errors = full.amplitudes()
    most = int(MAX_PULSING_S / (full.time[-1] * step.config.scales.time_s))
    if (
        needed := min(most, math.ceil(rounds * min(errors.max() / WANTED_ERROR, 10) ** 2))
    ) > rounds:
        rounds, full = needed, _pulse(step, "full", np.ones(count), needed)
        shares, errors = full.amplitudes()
    step.show(spots_figure(full, step.config.scales, shares, errors))
    _judge_answers(step, shares, errors)
    _judge_delay(step, full)
    levels, spread = np.ones(count), float(shares.std())
    if _dimmed(step, levels):
        dim = _pulse(step, "dim", np.full(count, DIM), rounds)
        if spread > max(EVEN, 2 * errors.mean()):
            levels = _evening_levels(shares, float(dim.amplitudes(like=full)[0].mean()))
            evened, _ = _pulse(step, "even", levels, rounds).amplitudes()
            step.say(
                f"Dimmed to {', '.join(f'{level:.0%}' for level in levels)}, they differ by "
                f"{evened.std():.1%} rms."
            )
            if evened.std() < spread:
                step.show(spots_figure(full, step.config.scales, shares, errors, evened))
                spread = float(evened.std())
            else:
                step.say("That is no better, so they stay at full light.")
                levels = np.ones(count)
        step.result.changes |= _dimmed(step, levels)
    elif count > 1:
        step.say("This light cannot dim one spot alone.")
    step.result.values |= {"levels": levels.tolist(), "spread": spread}
    if spread > UNEVEN:
        step.warn(
            f"the spots' answers differ by {spread:.0%}, and spot {shares.argmin() + 1} is the "
            "weakest; align the light, or put filters into the stronger beams"
        )


def _pulse(step: StepContext, name: str, levels: Floats, rounds: int) -> SpotResponses:
    step.rig.announce(f"pulsing each spot, at {name} light")
    dimming = _dimmed(step, levels)
    is_for_the_twin = name == ("dim" if dimming else "full")
    changes = (
        pulse_schedule(step.config, PULSES if is_for_the_twin else ONE_PULSE, rounds) | dimming
    )
    run = step.rig.run(step.config, f"{name}-light", changes)
    assert run.path
    # Within the commissioning's folder the run moves with it.
    folder = run.path.parent.resolve()
    is_ours = folder.is_relative_to(step.folder.resolve())
    step.result.values[f"{name}_run"] = (
        os.path.relpath(folder, step.folder.resolve()) if is_ours else str(folder)
    )
    return SpotResponses.of(run)


def _dimmed(step: StepContext, levels: Floats) -> dict[str, Any]:
    """The changes that give each spot this share of its light; none if the device cannot."""
    if "mirrors" in step.earlier["light"].values:
        return {"light.dmd.levels": levels.round(3).tolist()}
    lasers = step.config.to_dict()["light"]["lasers"]
    if len(lasers) != len(levels):
        return {}
    for entry, laser, level in zip(lasers, step.config.light.lasers, levels, strict=True):
        entry["power"] = entry["power"] if level == 1 else f"{laser.power_mw * level:.4g} mW"
    return {"light.lasers": lasers}


def _evening_levels(shares: Floats, dim_answer: float) -> Floats:
    """The answer saturates with the light, here as level / (level + half)."""
    answer = float(np.clip(dim_answer, DIM + 0.01, 0.99))
    half, wanted = DIM * (1 - answer) / (answer - DIM), shares.min() / shares
    return np.clip(wanted * half / (1 + half - wanted), DIM, 1.0)


def _judge_answers(step: StepContext, shares: Floats, errors: Floats) -> None:
    is_clear = np.abs(shares) > np.maximum(SIGNIFICANCE * errors, FEEBLE)
    if not is_clear.any():
        raise StepFailed(
            "no spot drives a flow that can be measured. Either the beam is blocked, or the "
            "surfactant does not answer this light; check its concentration and the wavelength, "
            "raise the power, or make the spots larger"
        )
    if not is_clear.all():
        raise StepFailed(
            f"hardly any flow comes from {listed('spot', np.flatnonzero(~is_clear))}; look for "
            "something in the light's path, or a bubble there, and find the light again"
        )
    if (shares < 0).any():
        raise StepFailed(
            f"the flow of {listed('spot', np.flatnonzero(shares < 0))} is opposite to the others'; "
            "that channel may be lit while it should be dark, so check its wiring"
        )
    step.result.values["shares"] = shares.tolist()
    step.say(
        f"All spots answer with the same sign, at {', '.join(f'{one:.0%}' for one in shares)} of "
        f"their mean (± {errors.mean():.1%}). They differ by {shares.std():.1%} rms."
    )


def _judge_delay(step: StepContext, responses: SpotResponses) -> None:
    delay, sign = responses.onset()
    if math.isnan(delay):
        raise StepFailed("the flow is too faint to time; raise the power, or make the spots larger")
    delay_s = delay * step.config.scales.time_s
    frames = delay_s / step.frame_interval_s
    step.say(f"A lit spot first {'pulls the interface in' if sign < 0 else 'pushes it out'}.")
    step.say(f"From a command to its reading takes {delay_s * 1e3:.3g} ms, or {frames:.1f} frames.")
    # A reading is as old as the middle of its frames in any case.
    latency_s = max(0.0, delay_s - step.config.piv.delay_frames * step.frame_interval_s)
    step.result.values |= {"delay_s": delay_s, "latency_s": latency_s, "sign": sign}
    step.result.changes["piv.latency"] = f"{latency_s * 1e3:.1f} ms"
    if sign > 0:
        step.warn("the model's spots pull first; check that the light is on while the gate says so")
