"""Command a running daemon, and print its status.

photoloop ctl load hexagon --set control.speed=0.2
photoloop ctl start
photoloop ctl change control.dwell=0.05
photoloop ctl stop
"""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core.errors import Fault
from ...core.wire.addresses import DAEMON_ADDRESS
from ..options import add_config

if TYPE_CHECKING:
    from ...controller import Client, Status

_ACTIONS = {
    "status": "show the state and the loop's health",
    "load": "arm a new run, still dark",
    "start": "start the armed run",
    "pause": "go dark, and keep the run open",
    "resume": "go on after a pause, a fault or an emergency stop",
    "stop": "go dark, and close the run",
    "emergency-stop": "go dark at once, ahead of any other command",
    "release": "declare that you have made the unknown devices safe by hand; their guard ends",
    "hold": "hold spots on or off by hand, or release them to the rule",
    "change": "change the rule, its parameters, the speed or the spots in mid-run",
    "note": "add a note to the run",
    "wait": "wait for the run's end; exit status 1 if it has a fault",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _add_common(parser)
    parser.set_defaults(address=DAEMON_ADDRESS, key=None, json=False)
    group = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    actions = {
        name: group.add_parser(name, help=about, description=about, allow_abbrev=False)
        for name, about in _ACTIONS.items()
    }
    for action in actions.values():
        _add_common(action)
    add_config(actions["load"])
    actions["load"].add_argument("--name", help="how the name of the run's folder starts")
    for flag, about in (("--on", "hold lit"), ("--off", "hold dark"), ("--release", "give back")):
        actions["hold"].add_argument(
            flag, type=int, nargs="+", action="extend", default=[], metavar="SPOT", help=about
        )
    actions["change"].add_argument(
        "changes", nargs="+", metavar="SECTION.KEY=VALUE", help="new settings"
    )
    actions["note"].add_argument("words", nargs="+", metavar="TEXT", help="the note")
    actions["wait"].add_argument(
        "--timeout", type=float, default=math.inf, metavar="SECONDS", help="fail after so long"
    )


def _add_common(parser: argparse.ArgumentParser) -> None:
    """Taken both before and after the action."""
    unset: dict[str, Any] = {"default": argparse.SUPPRESS}
    about = f"the daemon (default {DAEMON_ADDRESS})"
    parser.add_argument("--address", metavar="HOST:PORT", help=about, **unset)
    parser.add_argument("--key", type=Path, metavar="FILE", help="from `photoloop keys`", **unset)
    parser.add_argument("--json", action="store_true", help="print the status as JSON", **unset)


def run(arguments: argparse.Namespace) -> None:
    import msgspec

    from ...controller import Client

    with Client(arguments.address, arguments.key) as client:
        status = _act(client, arguments)
    print(msgspec.json.encode(status).decode() if arguments.json else _describe(status))
    if arguments.action == "wait" and (status.cause or status.unconfirmed):
        raise Fault(status.cause or "; ".join(status.unconfirmed.values()))


def _act(client: "Client", arguments: argparse.Namespace) -> "Status":
    if arguments.action in ("load", "change"):
        from ...core.config import parse_changes  # slow to import, and an emergency cannot wait

        if arguments.action == "change":
            from ...core.config.doubts import comma_doubts
            from ...core.config.load import warn

            warn(comma_doubts(changes := parse_changes(arguments.changes)))
            return client.change(changes)
        return client.load(arguments.config, parse_changes(arguments.set), arguments.name)
    if arguments.action == "hold":
        return client.hold(arguments.on, arguments.off, arguments.release)
    if arguments.action == "note":
        return client.note(" ".join(arguments.words))
    if arguments.action == "wait":
        return client.wait(arguments.timeout)
    return getattr(client, arguments.action.replace("-", "_"))()


def _describe(status: "Status") -> str:
    lines = {"state": status.state + (f" ({status.busy})" if status.busy else "")}
    lines["light"] = "UNKNOWN" if status.light == "unknown" else status.light
    lines["unconfirmed"] = "; ".join(status.unconfirmed.values())
    lines["guard"] = ", ".join(f"process {pid} keeps sending off" for pid in status.guards)
    lines["cause"] = status.cause
    if status.folder:
        lines["last run" if status.outcome else "run"] = status.folder
        lines["outcome"] = status.outcome
        lines["time"] = f"{status.time:g} of {status.duration:g}, {status.samples:,} samples"
    if status.state != "idle":
        lines["rule"] = status.rule
        lines["lit"] = _listed(status.lit) or "none"
        if "gate" in status.unconfirmed:
            lines["lit"] = f"unknown{'; last ' * bool(status.lit)}{_listed(status.lit)}"
        lines["held on"], lines["held off"] = _listed(status.held_on), _listed(status.held_off)
        if status.latency_s is not None and status.latency_p99_s is not None:
            lines["rate"] = f"{status.rate_hz:.0f} Hz, {status.speed:.2f}x real time"
            usual_ms, slow_ms = 1e3 * status.latency_s, 1e3 * status.latency_p99_s
            lines["latency"] = f"{usual_ms:.2f} ms, and 99 % within {slow_ms:.2f} ms"
        lines["overruns"] = str(status.overruns)
        if status.age_s is not None:
            lines["last sample"] = f"{status.age_s:.3f} s ago{', STALE' if status.stale else ''}"
        lines["devices"] = ", ".join(f"{name} {state}" for name, state in status.devices.items())
    return "\n".join(f"{name + ':':13}{text}" for name, text in lines.items() if text)


def _listed(spots: list[int]) -> str:
    return " ".join(map(str, spots))
