"""Run an experiment to its end, and summarise it."""

import argparse
from pathlib import Path

from ..options import add_config, config_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="new folder for the run")


def run(arguments: argparse.Namespace) -> None:
    from ...core.runfile import fresh_folder
    from ..foreground import run_in_foreground

    config = config_from(arguments)
    folder = arguments.out or fresh_folder(Path("runs"), Path(arguments.config).stem)
    run_in_foreground(config, folder)
    print(f"run: {folder}")
