"""Serve a plant, simulated or PIV, to a controller on this machine or another.

The controller sends the configuration, so the files that it names must exist here too.
"""

import argparse
from pathlib import Path

from ...core.wire.addresses import PLANT_ADDRESS
from ..network_options import add_listening


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_listening(parser, PLANT_ADDRESS)
    parser.add_argument(
        "--frames",
        type=Path,
        default=Path("runs"),
        metavar="DIR",
        help="where raw frames go, in a folder named like their run (./runs)",
    )


def run(arguments: argparse.Namespace) -> None:
    from ...core.system.signals import stop_requests
    from ...core.wire.sockets import bound_address, listening
    from ...plant.server import Server
    from ..logs import logging_to_stderr

    with (
        stop_requests() as signals,
        logging_to_stderr(arguments.log_level) as log,
        listening(arguments.address, arguments.keys) as socket,
    ):
        log.info("listening on %s", bound_address(socket))
        Server(socket, frames_root=arguments.frames).serve(lambda: bool(signals))
        log.info("stopped by %s", signals[0])
