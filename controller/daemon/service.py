"""Put the daemon together: the loop in this thread, and the request server beside it."""

import contextlib
import sys
from collections.abc import Iterable
from pathlib import Path

from ...core.errors import Fault
from ...core.system.garbage import collecting_by_hand
from ...core.wire.requests import MAX_REQUEST_BYTES
from ...core.wire.sockets import Socket, listening, listening_privately
from .admission import Admission
from .request_server import RequestServer
from .state_machine import StateMachine

#: How long another thread may keep the interpreter from the loop.
SWITCH_INTERVAL_S = 2e-4
#: Messages queued for each client and direction.
CLIENT_BACKLOG = 16
#: Up to ten times the limit a request gets its reason; beyond that, the line is dropped.
_MAX_BYTES = 10 * MAX_REQUEST_BYTES


def listen(address: str, keys: Path | None = None) -> contextlib.AbstractContextManager[Socket]:
    return listening(address, keys, _MAX_BYTES, CLIENT_BACKLOG)


def listen_privately() -> contextlib.AbstractContextManager[tuple[Socket, str]]:
    return listening_privately(_MAX_BYTES, CLIENT_BACKLOG)


def serve(socket: Socket, machine: StateMachine, rule_files: Iterable[Path] | None) -> None:
    """Serve until the machine quits. `rule_files` is as for `Admission`."""
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    server = RequestServer(socket, machine, Admission(rule_files))
    with contextlib.closing(server), collecting_by_hand():
        machine.serve(until=lambda: not server.is_listening)
        if not server.is_listening:
            raise Fault("stopped, because the daemon could no longer hear its clients")
