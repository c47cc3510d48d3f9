"""Images with known shifts, vector files as each program writes them, and a PIV plant on them."""

import contextlib

import numpy as np
import pytest
from PIL import Image
from scipy.special import erf

from photoloop.core import load_config
from photoloop.plant import open_plant
from support.command import SHARED, wait_for

REAL = SHARED / "piv"
needs_real_files = pytest.mark.skipif(
    not REAL.is_dir(), reason="other people's PIV files are not in ../shared/piv"
)

#: With these, a reduced length is 1 mm and a reduced time 1 s.
MM_AND_S = {"diffusivity": "1 mm^2/s", "desorption_a": "1 1/s"}


def tracer_images(shifts, shape=(96, 128), seed=0, sigma=0.8, seeding=0.04, peak=1500):
    """12-bit frames of one set of tracers, moved by each (right, down) in pixels.

    Light is integrated over each pixel, unlike in the virtual camera.
    """
    random, (rows, columns) = np.random.default_rng(seed), shape
    count = int(seeding * (rows + 40) * (columns + 40))
    centres = random.uniform(-20, (columns + 20, rows + 20), (count, 2))
    light = peak * 2 * np.pi * sigma**2 * random.uniform(0.5, 1, (count, 1))

    def profile(places, pixels):
        edges = np.arange(pixels + 1) - 0.5 - places[:, None]
        return np.diff(erf(edges / (sigma * 2**0.5))) / 2

    frames = [
        profile(centres[:, 1] + down, rows).T @ (light * profile(centres[:, 0] + right, columns))
        for right, down in shifts
    ]
    return [np.minimum(frame + 20, 4095).round().astype(np.uint16) for frame in frames]


def save_frames(folder, frames, numbers=None, suffix=".tif"):
    folder.mkdir(exist_ok=True)
    paths = [folder / f"frame_{n}{suffix}" for n in numbers or range(len(frames))]
    for path, frame in zip(paths, frames, strict=True):
        Image.fromarray(frame).save(path)
    return paths


def flow(x, y):
    """Linear, so that interpolation is exact; no two coefficients alike, so that mix-ups show."""
    return 0.5 + 0.25 * x - 0.125 * y, -1.5 + 0.0625 * x + 0.75 * y


def grid_rows(xs=(-2, -1, 0, 1, 2), ys=(-1.5, 0, 1.5), by_column=False, velocity=flow):
    nodes = [(x, y) for x in xs for y in ys] if by_column else [(x, y) for y in ys for x in xs]
    return [[x, y, *velocity(x, y)] for x, y in nodes]


def table(header, rows, separator=",", number="{:.5f}"):
    lines = [separator.join(number.format(value) for value in row) for row in rows]
    return "".join(f"{line}\n" for line in [*header, *lines])


def plain(rows, length="mm", speed="mm/s"):
    return table([f"x [{length}],y [{length}],u [{speed}],v [{speed}]"], rows)


def piv_config(piv, **sections):
    """Two spots at x = ±1 mm, unless `spots` says otherwise."""
    settings = {
        "interface": MM_AND_S,
        "spots": {"polygon": 2, "diameter": 2},
        "piv": piv,
        **sections,
        "plant": {"kind": "piv", **sections.get("plant", {})},
    }
    if piv.get("watch") or piv.get("source") in ("basler", "micro-manager"):
        settings["control"] = {"clock": "realtime", **sections.get("control", {})}
    return load_config(settings)


def piv_plant(piv, start_time=0.0, **sections):
    return contextlib.closing(open_plant(piv_config(piv, **sections), start_time))


def next_reading(plant):
    return wait_for(lambda: plant.poll(0.01))
