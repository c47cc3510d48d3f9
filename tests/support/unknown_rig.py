"""Commission one world of the preset unknown-rig, run the result, and hold both to the truth."""

import json

import numpy as np

from photoloop.analysis import analyse
from photoloop.analysis.closed_loop import simulate
from photoloop.core import load_config, open_run
from photoloop.core.calibration import Calibration
from photoloop.plant.piv.virtual.world import FRAME_S, MIRRORS, PIXEL_UM, World

from .command import photoloop

WIDTH_UM, DIFFUSIVITY_UM2_S = 29.15, 900.0
SPOTS_UM = load_config("unknown-rig").spots.layout.positions * 11.6598


def map_errors_px(world, folder):
    """Over all of the view that the projector reaches, and at the spots."""
    calibration = Calibration.load(folder / "projector.json")
    view = np.stack(np.meshgrid(*[np.linspace(-1280, 1280, 41)] * 2), -1).reshape(-1, 2)
    pixels = calibration.to_pixels(view)
    view = view[((pixels > 0) & (pixels < MIRRORS)).all(axis=1)]
    return [
        np.hypot(*(world.landing_um(calibration.to_pixels(points)) - points).T) / PIXEL_UM
        for points in (view, SPOTS_UM)
    ]


def true_strengths(world):
    return world.switching_at(SPOTS_UM) * np.pi * (2 * WIDTH_UM) ** 2 / DIFFUSIVITY_UM2_S


def own_frequency_hz(world):
    """Of the world's surfactant and mean light, with exact sensors and no delay.

    A pair has a checkerboard's frequency, and cannot miss that pattern. Halving this spacing
    changes nothing, whereas on the preset's own it is up to 6 % off.
    """
    truth = {
        "interface.desorption_a": f"{world.desorption_per_s} 1/s",
        "spots.strength": true_strengths(world).mean(),
        "plant.kind": "simulation",
        "spots.polygon": 2,
        "plant.spacing": "10 um",
        "plant.drift": [0, 0],
        "piv": {},
        "control": {"rule": "neighbours", "period": 0.01, "duration": 8},
    }
    return analyse(simulate(load_config("unknown-rig", truth))).frequency * world.desorption_per_s


def trial(seed, folder, timeout_s=900):
    """The figures by which one seed is judged."""
    world, options = World.of(seed), {"timeout": timeout_s}
    photoloop(
        "commission", "unknown-rig", "--yes", "--out", folder, f"--set=plant.seed={seed}", **options
    )
    photoloop("run", folder / "rig.toml", "--out", folder / "loop", **options)
    steps = json.loads((folder / "commission.json").read_text(encoding="utf-8"))["steps"]
    run = open_run(folder / "loop")
    result, (in_view, at_spots) = analyse(run), map_errors_px(world, folder)
    truths = {"desorption_per_s": world.desorption_per_s, "strength": true_strengths(world).mean()}
    return {
        "visible": world.is_visible,
        "rule": run.config.control.rule,
        "correlation": result.neighbour_correlation,
        "frequency": result.frequency / run.config.scales.time_s / own_frequency_hz(world),
        "verdict": result.verdict.answer,
        "map_rms_px": float(np.sqrt(np.mean(in_view**2))),
        "map_worst_px": float(in_view.max()),
        "map_at_spots_px": float(at_spots.max()),
        # A reading is half a frame old in any case.
        "delay_error_frames": (steps["spots"]["values"]["delay_s"] - world.delay_s) / FRAME_S - 0.5,
        # Each as value, low and high, over the truth.
        **{key: (np.array(steps["twin"]["values"][key]) / truths[key]).tolist() for key in truths},
        "rig_time_s": sum(step["rig_time_s"] for step in steps.values()),
    }
