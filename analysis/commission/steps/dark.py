"""Step 3: noise and drift in the dark."""

import numpy as np

from ..figures import dark_figure
from ..findings import StepContext, StepFailed

SAMPLES = 120
#: Shares of invalid readings that get a warning, and that fail.
INVALID = (0.03, 0.2)
MISFIT = 1.5
#: A steady flow counts beyond this many standard errors, and this share of the noise.
STEADY = (5.0, 0.5)


def measure(step: StepContext) -> None:
    config, unit = step.config, step.unit_um_s
    step.rig.announce("measuring in the dark")
    duration = SAMPLES * config.control.longest_period
    dark = {
        "control.parameters": {"lit": [[]], "durations": duration},
        "control.duration": duration,
    }
    run = step.rig.run(config, "dark", dark)
    is_valid = np.isfinite(run.velocities).all(axis=1)
    invalid = f"{1 - is_valid.mean():.0%} of the readings are invalid"
    if 1 - is_valid.mean() > INVALID[1] or is_valid.sum() < 10:
        raise StepFailed(f"{invalid}; check the lamp, the focus, and the camera's cable")
    velocities, time_s = run.velocities[is_valid] * unit, run.time[is_valid] * config.scales.time_s
    spans_s = np.diff(time_s, prepend=time_s[0] - step.frame_interval_s)
    path_um = np.cumsum(run.drift[is_valid] * unit * spans_s[:, None], axis=0)
    step.show(dark_figure(time_s, velocities, path_um))
    noise = float(np.sqrt(velocities.var(axis=0, ddof=1).mean()))
    # Rules compare the spots, so what all readings share does them no harm.
    own = float(np.sqrt(velocities.var(axis=1, ddof=1).mean())) if config.spots.count > 1 else noise
    claimed = float(np.sqrt(np.mean(run.uncertainties[is_valid] ** 2))) * unit
    misfit = float(np.median(run.misfit[is_valid]))
    # A shaken stage comes back, so a line through its path shows the drift far better than a mean.
    drift = np.polyfit(time_s, path_um, 1)[0]
    shake_um = float(np.sqrt((path_um - np.outer(time_s, drift)).var(axis=0).mean()))
    step.result.values |= {
        "noise_um_s": noise,
        "own_noise_um_s": own,
        "drift_um_s": drift.tolist(),
        "shake_um": shake_um,
    }
    step.say(
        f"A reading scatters by {noise:.2g} µm/s; the sensor itself states {claimed:.2g} µm/s."
    )
    step.say(
        f"The fluid drifts at {np.hypot(*drift):.2g} µm/s (x {drift[0]:.2f}, y {drift[1]:.2f}), "
        f"and the picture shakes by {shake_um:.2g} µm; {invalid}."
    )
    if 1 - is_valid.mean() > INVALID[0]:
        step.warn(f"{invalid}; read out a smaller region, or fewer frames a second")
    steady = float(np.abs(velocities.mean(axis=0)).max())
    if misfit > MISFIT or steady > noise * max(STEADY[0] / np.sqrt(len(velocities)), STEADY[1]):
        step.warn(
            f"the interface flows unevenly in the dark (up to {steady:.2g} µm/s at a spot, misfit "
            f"{misfit:.2g}); cover the dish, let it settle, and leave out bubbles with piv.masks"
        )
