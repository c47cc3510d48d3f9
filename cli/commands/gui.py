"""Open the window: run a preset, edit a set-up, attach to a daemon or look through a run."""

import argparse
from pathlib import Path

from ...core.errors import BadInput
from ..network_options import add_attach


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "subject", nargs="?", metavar="RUN|CONFIG|PRESET", help="a run to show, or a set-up to edit"
    )
    add_attach(parser, "operate a running daemon")
    parser.add_argument(
        "--runs",
        type=Path,
        default=Path("runs"),
        metavar="DIR",
        help="where the window's own runs go (./runs)",
    )


def run(arguments: argparse.Namespace) -> None:
    from ...core.system.signals import stop_requests
    from ...gui.launch import open_window

    if arguments.key and not arguments.attach:
        raise BadInput("--key needs --attach")
    with stop_requests() as signals:
        open_window(
            arguments.subject,
            arguments.attach,
            arguments.key,
            arguments.runs,
            lambda: bool(signals),
        )
