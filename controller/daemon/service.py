"""Put the daemon together: the loop in this thread, and the request server beside it."""

import contextlib
import os
import sys
from collections.abc import Iterable
from pathlib import Path

from ...core.errors import Fault
from ...core.system.garbage import collecting_by_hand
from ...core.wire.requests import MAX_REQUEST_BYTES
from ...core.wire.sockets import Socket, listening
from .admission import Admission
from .request_server import RequestServer
from .state_machine import StateMachine

#: How long another thread may keep the interpreter from the loop.
SWITCH_INTERVAL_S = 2e-4
#: Messages queued for each client and direction.
CLIENT_BACKLOG = 16


def listen(address: str, keys: Path | None = None) -> contextlib.AbstractContextManager[Socket]:
    # Up to ten times the limit a request gets its reason; beyond that, the line is dropped.
    return listening(address, keys, 10 * MAX_REQUEST_BYTES, CLIENT_BACKLOG)


def serve(socket: Socket, machine: StateMachine, rule_files: Iterable[Path] | None) -> None:
    """Serve until the machine quits. `rule_files` is as for `Admission`."""
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    server = RequestServer(socket, machine, Admission(rule_files))
    with contextlib.closing(server), collecting_by_hand():
        machine.serve(until=lambda: not server.is_listening)
        if not server.is_listening:
            raise Fault("stopped, because the daemon could no longer hear its clients")


def raise_priority(priority: int) -> str | None:
    """Give this thread alone real-time priority, or return a notice that says why not."""
    try:
        policy = os.SCHED_FIFO | os.SCHED_RESET_ON_FORK
        os.sched_setscheduler(0, policy, os.sched_param(priority))
    except (OSError, AttributeError) as error:
        reason = getattr(error, "strerror", "this system has none")
        return (
            f"no real-time priority ({reason}), so the loop runs at normal priority; "
            f"it needs LimitRTPRIO={priority} in the systemd unit, or `ulimit -r {priority}`"
        )
    return None
