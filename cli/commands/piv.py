"""Inspect a vector file or a pair of images, or calibrate the camera.

photoloop piv B00001.vc7 --at 24.9,-198.5       the vector there, in the file's units and axes
photoloop piv a.tif b.tif --at 160,144          the shift at (column, row): pixels right and down
photoloop piv a.tif b.tif --config rig.toml --plot check.png     with the spots on top
photoloop piv pairs.csv --save camera.json      fit a calibration to x_um, y_um, column, row
"""

import argparse
import json
import math
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core.errors import BadInput
from ...core.system.files import require_new
from ..options import add_changes

if TYPE_CHECKING:
    from ...core.config import Config
    from ...core.geometry import Floats
    from ...plant.piv.inspection import ImagePair, VectorFile

_HEADINGS = ("spot", "x", "y", "u", "v", "peak_ratio", "correlation", "sensed", "sensed_um_s")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Otherwise argparse takes the point in "--at -3.5,2" for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="vector file, image, stack or video"
    )
    parser.add_argument(
        "second", type=Path, nargs="?", metavar="SECOND_IMAGE", help="the later image of a pair"
    )
    parser.add_argument(
        "--at", action="append", default=[], metavar="X,Y", help="a point; may be repeated"
    )
    parser.add_argument("--window", type=int, help="side of a window in pixels (default 32)")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw to a .png, .pdf or .svg")
    parser.add_argument(
        "--config", metavar="CONFIG|PRESET", help="also sense at this configuration's spots"
    )
    add_changes(parser)
    parser.add_argument(
        "--save", type=Path, metavar="FILE", help="fit a calibration to a table of point pairs"
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.save:
        _calibrate(arguments.file, arguments.save)
        return
    import numpy as np

    from ...drivers.cameras.signatures import IMAGE, VIDEO, kind_of, signature
    from ...plant.piv.inspection import at_spots

    points = np.array([_point(text) for text in arguments.at]).reshape(-1, 2)
    if arguments.plot and arguments.plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise BadInput("--plot needs a file name that ends in .png, .pdf or .svg")
    if arguments.plot:
        require_new(arguments.plot)
    has_images = kind_of(signature(arguments.file)) in (IMAGE, VIDEO)
    config = _config(arguments, has_images)
    source = _open(arguments, config, has_images)
    for notice in source.notices:
        print(f"notice: {notice}", file=sys.stderr)
    result = {"points": source.at(points), **source.facts}
    with_spots = _has_spots(arguments)
    if with_spots:
        result["spots"] = at_spots(source, config)
    if arguments.plot:
        _plot(arguments, source, points, config if with_spots else None)
    print(json.dumps(result) if arguments.json else _as_text(result, config))


def _calibrate(pairs: Path, target: Path) -> None:
    from ...core.calibration import Calibration

    calibration = Calibration.load(pairs)
    calibration.save(target)
    print(f"{calibration.describe()}\nsaved as {target}")


def _point(text: str) -> tuple[float, float]:
    cells = text.replace(",", ".").split(";") if ";" in text else text.split(",")
    try:
        x, y = map(float, cells)
    except ValueError:
        x = y = math.nan
    if not abs(x) + abs(y) < 1e100:
        raise BadInput(f"--at needs two numbers, as in 12.5,-3 or '12,5;-3'; not {text!r:.60}")
    return x, y


def _has_spots(arguments: argparse.Namespace) -> bool:
    """A channel only says what to read. Any other setting asks for the velocities at the spots."""
    keys = {assignment.partition("=")[0].strip().lower() for assignment in arguments.set}
    return bool(arguments.config or keys - {"piv.channel"})


def _config(arguments: argparse.Namespace, has_images: bool) -> "Config":
    from ...core.config import load_config, parse_changes

    # Settings given alone describe this file, so the spots need not fit a simulation's grid.
    source = "images" if has_images and _has_spots(arguments) else "vectors"  # images need a scale
    base = {"plant": {"kind": "piv"}, "piv": {"source": source, "path": str(arguments.file)}}
    return load_config(arguments.config or base, parse_changes(arguments.set))


def _open(
    arguments: argparse.Namespace, config: "Config", has_images: bool
) -> "VectorFile | ImagePair":
    from ...core.config.piv import MAX_WINDOW, MIN_WINDOW
    from ...plant.piv.inspection import ImagePair, VectorFile

    window = config.piv.window if arguments.window is None else arguments.window
    if not MIN_WINDOW <= window <= MAX_WINDOW:
        raise BadInput(f"--window must be from {MIN_WINDOW} to {MAX_WINDOW} pixels")
    if has_images:
        return ImagePair(arguments.file, arguments.second, window, config)
    if arguments.second:
        raise BadInput(f"{arguments.file} is not an image; give one vector file, or two images")
    return VectorFile(arguments.file)


def _plot(
    arguments: argparse.Namespace,
    source: "VectorFile | ImagePair",
    points: "Floats",
    config: "Config | None",
) -> None:
    from ...analysis.plots.vectors import Backdrop, plot

    facts, given = source.facts, config.piv if config else None
    backdrop = Backdrop(
        f"{arguments.file.name} ({facts['format']})",
        facts["length_unit"] or (given and given.length_unit) or "unit not stated",
        (facts["y_axis"] or (given and given.y_axis)) == "down",
        source.points,
        source.vectors,
        source.image,
        source.window,
    )
    plot(arguments.plot, backdrop, points, (config, source.view(config)) if config else None)


def _as_text(result: dict[str, Any], config: "Config") -> str:
    tables = [rows for key in ("points", "spots") if (rows := result.pop(key, None))]
    lines = []
    for key, value in result.items():
        shown = " to ".join(map(_cell, value)) if isinstance(value, list) else _cell(value)
        if value is None and key != "pair_interval_s":
            given = getattr(config.piv, key)
            shown = f"{given}, from piv.{key}" if given else f"not stated; a run needs piv.{key}"
        lines.append(f"{key:<17}{shown}")
    for rows in tables:
        headings = [heading for heading in _HEADINGS if heading in rows[0]]
        lines += ["", "".join(f"{heading:>13}" for heading in headings)]
        for row in rows:
            cells = "".join(f"{_cell(row[heading]):>13}" for heading in headings)
            lines.append(cells if row["valid"] else f"{cells}  invalid: {row['reason']}")
    return "\n".join(lines)


def _cell(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else "-" if value is None else str(value)
