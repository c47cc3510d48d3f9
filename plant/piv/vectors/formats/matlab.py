"""PIVlab's export as a .mat file, of one frame or of all."""

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np

from .....core.config.piv import unit_name
from .....core.errors import BadInput, Incomplete
from ..field import MAX_NODES, Description, Ending, VectorField
from .columns import GOOD

#: Vectors and their types, the most validated first. Smoothed ones are no measurements.
_STAGES = [(f"u{end}", f"v{end}", f"typevector{end}") for end in ("_filtered", "_original", "")]
_SCALES = ("units", "calxy", "calu", "caluv")


def read_matlab(data: bytes) -> list[VectorField | None]:
    """None stands for a frame that was not analysed."""
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise BadInput("it is a .mat file of version 7.3; save it in MATLAB with the option -v7")
    wanted = ["x", "y", "resultslist", *_SCALES, *(name for stage in _STAGES for name in stage)]
    try:
        stored = loadmat(io.BytesIO(data), variable_names=wanted)
    except Exception:  # SciPy raises many unrelated types
        raise Incomplete("it is cut short or damaged") from None
    if "resultslist" in stored:
        raise BadInput("it is a PIVlab session; in PIVlab, choose File, Export, MAT file")
    if not {"x", "y"} <= stored.keys() or not any({*s[:2]} <= stored.keys() for s in _STAGES):
        raise Incomplete("it is a .mat file without PIVlab's x, y, u_original and v_original")
    try:
        about = _described(stored)
        frames = {name: _frames(stored[name]) for name in stored.keys() & {*wanted} - {*_SCALES}}
        return [
            _field({name: cells[n] for name, cells in frames.items() if n < len(cells)}, about)
            for n in range(len(frames["x"]))
        ]
    except BadInput:
        raise
    except (LookupError, ValueError, TypeError, ZeroDivisionError):
        raise BadInput("it is a .mat file, but its variables are not PIVlab's") from None


def _frames(value: Any) -> list[Any]:
    """All frames come as a cell array, and a single one as its matrix."""
    return list(value.ravel()) if value.dtype == object else [value]


def _described(stored: dict[str, Any]) -> Description:
    length = stored["calxy"].item() if "calxy" in stored else None
    speed = next((stored[name].item() for name in ("calu", "caluv") if name in stored), None)
    if "units" in stored:
        units = [unit_name(text) for text in re.findall(r"\[(.*?)\]", stored["units"].item())]
    elif length and speed:
        units = ["px", "px/frame"] if length == abs(speed) == 1 else ["m", "m/s"]
    else:
        units = [None, None]
    interval_s = abs(length / speed) if length and speed and units[1] == "m/s" else None
    about = Description("PIVlab mat", units[0], units[1])
    return replace(about, pair_interval_s=interval_s, interval_in_doubt=interval_s == 1)


def _field(frame: dict[str, Any], about: Description) -> VectorField | None:
    stage = next((names for names in _STAGES if np.size(frame.get(names[0], ()))), None)
    if stage is None:
        return None
    x, y = (np.asarray(frame[name], float) for name in "xy")
    if x.size > MAX_NODES:
        raise BadInput(f"it has more than the limit of {MAX_NODES:,} vectors")
    vectors = np.stack([frame[stage[0]], frame[stage[1]]], axis=-1).astype(float)
    for _, _, name in _STAGES:
        if np.size(types := frame.get(name, ())):
            vectors[~GOOD["typevector"](types)] = np.nan
            break
    is_grid = vectors.shape == (*x.shape, 2) and (x == x[:1]).all() and (y == y[:, :1]).all()
    if not (is_grid and np.diff(x[0]).all() and np.diff(y[:, 0]).all()):
        raise BadInput("its positions do not lie on a rectangular grid")
    # The matrices lie as the image does, so they show how the calibration has turned each axis.
    about = replace(
        about, y_axis="up" if y[-1, 0] < y[0, 0] else "down", x_reversed=bool(x[0, -1] < x[0, 0])
    )
    field = VectorField.of_grid(x[0], y[:, 0], vectors, about)
    # The units are written last, so a file without them may still be growing.
    return field if about.length_unit else replace(field, ending=Ending(False, terminated=False))
