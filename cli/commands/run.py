"""Run an experiment to its end, and summarise it."""

import argparse
from pathlib import Path

from ...core.errors import BadInput
from ..network_options import add_plant, plant_from
from ..options import add_config, config_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="new folder for the run")
    parser.add_argument(
        "--gui", action="store_true", help="operate it in a window; real light waits for Start"
    )
    add_plant(parser)


def run(arguments: argparse.Namespace) -> None:
    from ...core.runs.schema import fresh_folder, require_free

    config = config_from(arguments)
    folder = arguments.out or fresh_folder(Path("runs"), Path(arguments.config).stem)
    require_free(folder)
    if arguments.gui:
        if arguments.plant or arguments.plant_key:
            raise BadInput("--gui starts its own plant; use `daemon --plant` and `gui --attach`")
        from ...core.system.signals import stop_requests
        from ...gui.launch import run_in_window

        with stop_requests() as signals:
            run_in_window(config, folder, lambda: bool(signals))
    else:
        from ..foreground import run_in_foreground

        run_in_foreground(config, folder, plant_from(arguments))
    from ...analysis.summary import conclude  # only now: the loop runs without matplotlib

    print(f"run: {folder}")
    print(conclude(folder))
