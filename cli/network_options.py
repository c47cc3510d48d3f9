"""Arguments of the commands that listen or connect."""

import argparse
import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.errors import BadInput
from ..core.wire.addresses import DAEMON_ADDRESS

if TYPE_CHECKING:
    from ..controller.loop.plant_link import PlantLink


def add_listening(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--address",
        default=default,
        metavar="HOST:PORT",
        help=f"where to listen (default {default}); any but loopback needs --keys",
    )
    parser.add_argument(
        "--keys", type=Path, metavar="DIR", help="admit only the clients from `photoloop keys DIR`"
    )
    parser.add_argument(
        "--log-level",
        default="info",
        type=str.lower,
        choices=["debug", "info", "warning", "error"],
        help="least severity to log on standard error (default info)",
    )


def add_attach(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument(
        "--attach",
        nargs="?",
        const=DAEMON_ADDRESS,
        metavar="HOST:PORT",
        help=f"{purpose} (default {DAEMON_ADDRESS})",
    )
    parser.add_argument("--key", type=Path, metavar="FILE", help="our key for that daemon")


def add_plant(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plant", metavar="HOST:PORT", help="use this `photoloop plant`, and start none"
    )
    parser.add_argument("--plant-key", type=Path, metavar="FILE", help="our key for that plant")


def plant_from(arguments: argparse.Namespace) -> Callable[[], "PlantLink"]:
    from ..controller.loop.plant_link import PlantLink
    from ..core.wire.sockets import require_reachable
    from ..plant import PLANT_PROCESS

    if arguments.plant:
        require_reachable(arguments.plant, arguments.plant_key)
    elif arguments.plant_key:
        raise BadInput("--plant-key needs --plant")
    return functools.partial(PlantLink, arguments.plant, arguments.plant_key, PLANT_PROCESS)
