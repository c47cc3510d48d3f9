"""List the serial ports, or test a configured rig spot by spot.

  photoloop devices                     list the ports; nothing is opened
  photoloop devices rig.toml            identify each device, then switch each spot of the gate
  photoloop devices rig.toml --emit     the same with the configured lasers started
  photoloop devices --release           end the guards of devices that you have made safe by hand
  photoloop devices --firmware DIR      write the gate board's Arduino sketch into DIR

A light source that photoloop does not manage follows the gate even without --emit.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import BadInput
from ...core.system.files import new_file
from ..options import add_config, config_from

if TYPE_CHECKING:
    from ...drivers.rig import Rig

SKETCH = "photoloop_gate"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser, optional=True)
    parser.add_argument("--emit", action="store_true", help="start the configured lasers")
    parser.add_argument(
        "--hold", type=float, default=0.5, metavar="SECONDS", help="time for each spot (0.5)"
    )
    parser.add_argument("--firmware", type=Path, metavar="DIR", help="write the sketch and exit")
    parser.add_argument(
        "--release", action="store_true", help="end the guards that still try to switch light off"
    )


def run(arguments: argparse.Namespace) -> None:
    has_config = bool(arguments.config or arguments.set)
    if not 0 <= arguments.hold <= 600:
        raise BadInput("--hold must be from 0 to 600 seconds")
    if arguments.firmware and (has_config or arguments.emit):
        raise BadInput("--firmware takes no configuration, and no --emit")
    if arguments.release and (has_config or arguments.emit or arguments.firmware):
        raise BadInput("--release takes no configuration, and no other option")
    if arguments.release:
        _release()
    elif arguments.firmware:
        _write_sketch(arguments.firmware)
    elif has_config:
        _test_rig(arguments)
    elif arguments.emit:
        raise BadInput("--emit needs the configuration of a rig")
    else:
        _list_ports()
        _list_guards()


def _list_ports() -> None:
    from serial.tools import list_ports

    from ...core.system.ports import remarks_on

    ports = sorted(list_ports.comports())
    for port in ports:
        print(f"{port.device}  {port.description}  {port.hwid}")
        for remark in remarks_on(port.device):
            print(f"  {remark}")
    if not ports:
        print("no serial ports found")


def _list_guards() -> None:
    from ...drivers.guard.records import left_behind, staying

    for record in left_behind():
        print(f"{'; '.join(record.unconfirmed.values())}. {staying([record.pid])}")


def _release() -> None:
    from ...drivers.guard.records import left_behind
    from ...drivers.rig_set import release_guards

    records = left_behind()
    release_guards(records)
    for record in records:
        print(f"released unconfirmed: {'; '.join(record.unconfirmed.values())}")
    if not records:
        print("no guard was left behind; a daemon's is released by `photoloop ctl release`")


def _write_sketch(folder: Path) -> None:
    from importlib import resources

    sketch = resources.files("photoloop.drivers.gates") / "firmware" / SKETCH / f"{SKETCH}.ino"
    # The Arduino IDE wants a sketch in a folder of the same name.
    path = folder / SKETCH / sketch.name
    with new_file(path) as draft:
        draft.write_bytes(sketch.read_bytes())
    print(f"open {path} in the Arduino IDE, choose the board, and upload")


def _test_rig(arguments: argparse.Namespace) -> None:
    from ...core.system.signals import stop_requests
    from ...drivers.rig_set import RigSet

    config, rigs = config_from(arguments), RigSet()
    rig: Rig | None = None
    told = 0

    def is_stopped() -> bool:
        """The rig asks while it waits, which is also when its notices matter."""
        nonlocal told
        for notice in rig.notices[told:] if rig else ():
            told += 1
            print(f"notice: {notice}", flush=True)
        return bool(signals)

    with stop_requests() as signals:
        rig = rigs.open(config, is_stopped)
        try:
            for name, description in rig.describe().items():
                print(f"{name}: {description}", flush=True)
            if config.light.lasers and not arguments.emit:
                print("the lasers stay off; --emit starts them")
            is_stopped()
            rig.arm(start_lasers=arguments.emit)
            _try_spots(rig, config.spots.count, arguments.hold, lambda: bool(signals))
        finally:
            rig.close()
            is_stopped()
            rigs.require_dark()  # this matters more than any earlier failure
    print("every spot was acknowledged, and the rig is dark")


def _try_spots(rig: "Rig", count: int, hold_s: float, cancelled: Callable[[], bool]) -> None:
    from ...drivers.self_test import try_spot

    for spot in range(count):
        print(f"spot {spot + 1}: ", end="", flush=True)
        try:
            trip = try_spot(rig, spot, hold_s, cancelled)
            median_ms, worst_ms = 1000 * trip.median_s, 1000 * trip.worst_s
            print(f"round trip {median_ms:.2f} ms, worst {worst_ms:.2f} ms", end="")
        finally:
            print(flush=True)
