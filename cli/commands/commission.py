"""Go from a camera and a light to a closed loop: measure the rig, and write its rig.toml.

  photoloop commission unknown-rig --out day1     try it on a virtual rig
  photoloop run day1/rig.toml
  photoloop commission my.toml --out day1 --step light     repeat one step

The configuration names the devices, the pixel size and the spots that you want. The steps are:
picture (focus, frame rate, pixel size), light (where it lands), dark (noise and drift), spots
(their signs, strengths and delay), and twin (fit the model, and choose the feedback on it).
A step that fails stops dark and says what to change. DIR/report.html has the figures.
"""

import argparse
import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import BadInput, Fault
from ..network_options import add_attach
from ..options import add_config, config_from

if TYPE_CHECKING:
    from ...analysis.commission.procedure import Commissioning
    from ...controller.client import Client
    from ...core.config import Config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="a new folder, or one of an unfinished commissioning, which then goes on",
    )
    parser.add_argument("--yes", action="store_true", help="do not ask before the first light")
    parser.add_argument(
        "--step",
        action="append",
        default=[],
        type=str.lower,
        metavar="NAME",
        help="do only this step, or do it again: picture, light, dark, spots or twin",
    )
    add_attach(parser, "use the daemon that runs on this computer")


def run(arguments: argparse.Namespace) -> None:
    config = config_from(arguments)
    if arguments.key and not arguments.attach:
        raise BadInput("--key needs --attach")
    from ...analysis.commission.procedure import STEPS, Commissioning

    work = Commissioning(config, arguments.out)
    names = work.plan(arguments.step)
    is_allowed = arguments.yes
    with _connected(arguments, work.runs_folder) as client:
        for name in names:
            if work.needs_light(name) and not is_allowed:
                _ask(config)
                is_allowed = True
            print(f"{list(STEPS).index(name) + 1}. {STEPS[name]}", flush=True)
            _do(work, name, client)
    print(f"report: {arguments.out / work.report_file.name}")
    if work.rig_file.exists():
        print(f"next: photoloop run {arguments.out / work.rig_file.name}")


def _do(work: "Commissioning", name: str, client: "Client") -> None:
    from rich.console import Console
    from rich.text import Text

    from ...core.system.signals import stop_requests

    with stop_requests() as signals, Console(stderr=True).status("") as status:
        result = work.do(
            name, client, lambda text: status.update(Text(text)), lambda: bool(signals)
        )
    warnings = result.advice if result.passed else result.advice[1:]
    for line in (*result.lines, *(f"advice: {advice}" for advice in warnings)):
        print(f"   {line}", flush=True)
    if not result.passed:
        raise Fault(
            f"{result.advice[0]}.\nThe same command goes on from this step. "
            f"The report is {work.report_file}"
        )
    if signals:
        raise Fault(f"stopped by {signals[0]}; the same command goes on from the next step")


def _ask(config: "Config") -> None:
    lasers = ", ".join(f"{laser.kind} at {laser.power}" for laser in config.light.lasers)
    print(
        f'The light is about to go on: gate "{config.light.gate}"{lasers and f", {lasers}"}. '
        "A projector lights dots all over its field.\nIs the beam enclosed? Go on? [y/N] ",
        end="",
        file=sys.stderr,
        flush=True,
    )
    answer = sys.stdin.readline() if sys.stdin else ""
    if answer.strip().lower() not in ("y", "yes"):
        print(end="" if answer.endswith("\n") and sys.stdin.isatty() else "\n", file=sys.stderr)
        raise Fault("nothing was lit; answer yes, or give --yes, and the same command goes on")


@contextlib.contextmanager
def _connected(arguments: argparse.Namespace, runs: Path) -> Iterator["Client"]:
    from ...controller.client import Client
    from ...controller.daemon.embedded import EmbeddedDaemon
    from ...plant import PLANT_PROCESS

    with contextlib.ExitStack() as stack:
        address = arguments.attach
        if not address:
            daemon = EmbeddedDaemon(runs, PLANT_PROCESS)
            stack.callback(daemon.close)
            address = daemon.address()
        yield stack.enter_context(Client(address, arguments.key, timeout_s=30.0))
