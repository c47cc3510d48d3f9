"""Run the controller as a service, operated by `ctl`, `gui` or Python.

It starts idle and dark, and needs no display. SIGTERM or Ctrl-C stops any run, dark.
"""

import argparse
import sys
from importlib import resources
from pathlib import Path

from ...core.errors import BadInput
from ...core.system.files import obstacle_to
from ...core.wire.addresses import DAEMON_ADDRESS
from ..network_options import add_listening, add_plant, plant_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_listening(parser, DAEMON_ADDRESS)
    add_plant(parser)
    parser.add_argument(
        "--runs", type=Path, default=Path("runs"), metavar="DIR", help="where runs go (./runs)"
    )
    parser.add_argument(
        "--allow-rule",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="let clients name the rules in this file; may be repeated",
    )
    parser.add_argument(
        "--priority", type=int, metavar="1..99", help="real-time priority for the loop, if allowed"
    )
    parser.add_argument("--systemd-unit", action="store_true", help="print a unit file, and exit")


def run(arguments: argparse.Namespace) -> None:
    if arguments.systemd_unit:
        unit = (
            resources.files("photoloop.controller.daemon").joinpath("photoloop.service").read_text()
        )
        python = sys.executable.replace("%", "%%")
        print(unit.replace("/opt/photoloop/bin/python", f'"{python}"'), end="")
        return
    from ...controller.daemon.service import listen, serve
    from ...controller.daemon.state_machine import StateMachine
    from ...core.runs.schema import fresh_folder
    from ...core.system.priority import raise_priority
    from ...core.system.signals import stop_requests
    from ...core.wire.sockets import bound_address
    from ..logs import logging_to_stderr

    _check(arguments)
    runs = arguments.runs.resolve()
    connect = plant_from(arguments)
    with (
        stop_requests() as signals,
        logging_to_stderr(arguments.log_level) as log,
        listen(arguments.address, arguments.keys) as socket,
    ):
        machine = StateMachine(
            lambda name: fresh_folder(runs, name), connect, lambda: _reason(signals), runs
        )
        if arguments.priority and (notice := raise_priority(arguments.priority)):
            log.warning("%s", notice)
            machine.notices.append(notice)
        log.info("listening on %s with runs in %s", bound_address(socket), runs)
        if doubt := machine.rigs.doubt():
            log.warning("from an earlier daemon: %s", doubt)
        serve(socket, machine, arguments.allow_rule)
        log.info("%s", _reason(signals))


def _reason(signals: list[str]) -> str:
    return f"stopped by {signals[0]}" if signals else ""


def _check(arguments: argparse.Namespace) -> None:
    if arguments.priority is not None and not 1 <= arguments.priority <= 99:
        raise BadInput("--priority must be from 1 to 99")
    for file in arguments.allow_rule:
        if not file.is_file():
            raise BadInput(f"--allow-rule: there is no file {file}")
    if obstacle := obstacle_to(arguments.runs.resolve()):
        raise BadInput(f"--runs: {obstacle} is not a folder that this user can write in")
