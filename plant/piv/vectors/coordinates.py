"""How the interface lies in the coordinates and units of a vector file."""

import numpy as np

from ....core.config import Config
from ....core.config.piv import METRES, SECONDS
from ....core.errors import BadInput
from ....core.geometry import Floats
from ..coordinates import View, calibrated_view, pixel_size, upright_view
from .field import Description, VectorField


def field_view(config: Config, field: VectorField) -> View:
    """To the file's own x and y."""
    piv, about = config.piv, field.about
    unit, _, y_axis = conventions(config, about)
    if not piv.calibration:
        signs = np.array([-1 if about.x_reversed else 1, 1 if y_axis == "up" else -1])
        return upright_view(
            config, signs * config.scales.length_m / _metres(config, unit), field.centre
        )
    if unit != "px":
        raise BadInput(
            f"piv.calibration maps pixels, and these files are in {unit} already; "
            "place them with piv.origin and piv.rotation_deg instead"
        )
    view = calibrated_view(config)
    if y_axis == "down":
        return view
    if piv.image_rows is None:
        raise BadInput("y points up in these files, so piv.calibration needs piv.image_rows too")
    flip = np.array([1, -1])
    return View(flip[:, None] * view.matrix, flip * view.offset + (0, piv.image_rows - 1))


def velocity_map(config: Config, about: Description, view: View) -> Floats:
    """The matrix that turns a file's (u, v) into reduced velocity on the interface."""
    position_unit, velocity_unit, _ = conventions(config, about)
    length_unit, time_unit = velocity_unit.split("/")
    same = length_unit == position_unit
    lengths = 1.0 if same else _metres(config, length_unit) / _metres(config, position_unit)
    factor = lengths / _seconds(config, about, time_unit) * config.scales.time_s
    return view.inverse * factor * (1, -1 if config.piv.flip_v else 1)


def conventions(config: Config, about: Description) -> tuple[str, str, str]:
    """The units of position and velocity, and the direction of y. None is ever guessed."""
    examples = {
        "length_unit": ("the unit of x and y", '"px", "um" or "mm"'),
        "velocity_unit": ("the unit of u and v", '"px/frame", "px/s" or "mm/s"'),
        "y_axis": ("which way y points in the image", '"up" or "down"'),
    }
    values, problems = [], []
    for key, (meaning, choices) in examples.items():
        stated, given = getattr(about, key), getattr(config.piv, key)
        stated = None if given and about.is_customary else stated
        if not stated and not given:
            problems.append(f"it does not state {meaning}: set piv.{key} to {choices}")
        elif stated and given and stated != given:
            problems.append(f'piv.{key} is "{given}", but the file states "{stated}"')
        values.append(stated or given)
    if problems:
        raise BadInput(
            "\n  ".join([f"the configuration does not fit this {about.format} file:", *problems])
        )
    return values[0], values[1], values[2]


def _seconds(config: Config, about: Description, time_unit: str) -> float:
    if time_unit != "frame" and not about.interval_in_doubt:
        return SECONDS[time_unit]
    if config.piv.pair_interval:
        return config.piv.pair_interval * config.scales.time_s
    if about.interval_in_doubt:
        raise BadInput(
            "PIVlab gives a time step of 1 s, as it does when none was entered; "
            'set piv.pair_interval to the true one, even if that is "1 s"'
        )
    if about.pair_interval_s is None:
        raise BadInput(
            "the files hold displacements, without the time between the two images; "
            'set piv.pair_interval, such as "10 ms"'
        )
    return about.pair_interval_s


def _metres(config: Config, unit: str) -> float:
    return pixel_size(config) * config.scales.length_m if unit == "px" else METRES[unit]
