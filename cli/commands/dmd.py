"""Draw the lit spots on a DMD's display, or calibrate it.

  photoloop dmd --targets > pairs.csv          light nine dots, and write a table to fill in
  photoloop dmd pairs.csv --save dmd.json      fit a calibration, and report its residual
  photoloop dmd dmd.json --port /dev/ttyUSB0   be a gate for a controller on another computer
  photoloop dmd dmd.json                       be a gate on a virtual port of this computer

A run with light.gate = "dmd" starts the bridge by itself, and `photoloop commission` calibrates it.
By hand: light the dots at a low power, and find each on the interface. The two largest tell the
corners apart. Leave x and y empty for a dot that you cannot see.

For a bridge that you start yourself, set light.gate = "serial", its port, and light.dmd.own_bridge.
It stays black between runs and while its port is lost. Ctrl-C or Escape in its window ends it.
"""

import argparse
import contextlib
import sys
from pathlib import Path

from ...core.errors import BadInput

TARGETS_S = 600


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "calibration", nargs="?", type=Path, help="a saved calibration, or a table of point pairs"
    )
    task = parser.add_mutually_exclusive_group()
    task.add_argument("--targets", action="store_true", help="light dots for at most 10 minutes")
    task.add_argument("--save", type=Path, metavar="FILE", help="save the calibration and exit")
    task.add_argument("--port", help="the serial port to listen on")
    parser.add_argument("--baud", type=int, default=500_000, help="its speed (default 500000)")
    parser.add_argument("--screen", help="name or number of the DMD's display")


def run(arguments: argparse.Namespace) -> None:
    if arguments.targets == bool(arguments.calibration):
        raise BadInput("give either a calibration or --targets; see photoloop dmd --help")
    if not 1200 <= arguments.baud <= 12_000_000:
        raise BadInput("--baud must be from 1200 to 12000000")
    if arguments.save:
        from ...core.calibration import Calibration

        calibration = Calibration.load(arguments.calibration)
        calibration.save(arguments.save)
        print(f"{calibration.describe()}\nsaved as {arguments.save}")
        return
    from ...drivers.qt import require_qt

    require_qt()
    with contextlib.suppress(KeyboardInterrupt):  # the usual way to end either
        (_targets if arguments.targets else _serve)(arguments)


def _targets(arguments: argparse.Namespace) -> None:
    from ...drivers.projectors.display.targets import hold, show_targets
    from ...drivers.projectors.display.window import MirrorScreen

    screen = MirrorScreen(arguments.screen, closable=True)
    print("# Fill in where each dot lies on the interface. The first two are the largest.")
    rows = [f",,{column},{row}" for column, row in show_targets(screen)]
    print("x_um,y_um,column,row", *rows, sep="\n", flush=True)
    _report("the dots are lit; Ctrl-C ends it")
    hold(screen, TARGETS_S)


def _serve(arguments: argparse.Namespace) -> None:
    from ...core.calibration import Calibration
    from ...drivers.port import Link, Port
    from ...drivers.projectors.bridge import Bridge
    from ...drivers.projectors.display.window import MirrorScreen
    from ...drivers.virtual_port import port_for_others

    def open_link() -> Link:
        return Port(arguments.port, arguments.baud) if arguments.port else port_for_others()

    calibration = Calibration.load(arguments.calibration)
    link = open_link()
    screen = MirrorScreen(arguments.screen, closable=True)
    bridge = Bridge(screen, calibration)
    columns, rows = screen.mirrors
    print(f"screen {screen.name}: {columns}x{rows} at {screen.refresh_hz} Hz")
    print(f"calibration: {calibration.describe()}")
    print(f"listening on {link.name}", flush=True)
    bridge.serve_for_ever(link, open_link, _report)


def _report(text: str) -> None:
    print(f"photoloop: {text}", file=sys.stderr, flush=True)
