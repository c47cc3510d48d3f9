"""Sockets between machines: open on loopback, and anywhere else only with CURVE keys."""

import contextlib
import ipaddress
import logging
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import zmq
from zmq.utils import z85

from ..errors import BadInput
from ..system.files import HAS_SOCKET_FILES
from . import keys
from .messages import MAX_FRAME_BYTES, MAX_MESSAGE_BYTES

Socket: TypeAlias = "zmq.Socket[bytes]"

_TCP = re.compile(r"(?:tcp://)?(\[[0-9a-fA-F:.]+\]|[A-Za-z0-9._*-]+):(\d{1,5})")
#: A private address on TCP ends in its server's public key, without which nobody gets an answer.
_SECRET = re.compile(r"#([0-9a-f]{64})$")
_DOMAIN = "photoloop"
_log = logging.getLogger(__name__)


class Receiver:
    """Waits for a message within `recv`, which costs a tick far less than polling first."""

    def __init__(self, socket: Socket) -> None:
        self._socket, self._timeout_ms = socket, -1

    def __call__(self, timeout_ms: int) -> list[bytes]:
        """The parts of the next message, or none if it does not come in time."""
        if timeout_ms and timeout_ms != self._timeout_ms:
            self._socket.rcvtimeo = self._timeout_ms = timeout_ms
        try:
            frames = [self._socket.recv(0 if timeout_ms else zmq.NOBLOCK, copy=False)]
        except zmq.Again:
            return []
        while frames[-1].more:
            frames.append(self._socket.recv(copy=False))
        return [frame.bytes for frame in frames]


def endpoint(address: str) -> str:
    """The ZeroMQ form of HOST:PORT or ipc://PATH."""
    if address.startswith("ipc://"):
        return address
    match = _TCP.fullmatch(_SECRET.sub("", address.strip()))
    if not match or int(match[2]) > 65535:
        raise BadInput(f"{address!r} is not an address; write HOST:PORT, such as 127.0.0.1:5570")
    host = "127.0.0.1" if match[1].lower() == "localhost" else match[1]
    return f"tcp://{host}:{int(match[2])}"


def is_local(address: str) -> bool:
    """Whether only this machine can be at the other end."""
    scheme, _, place = endpoint(address).partition("://")
    host = place.rpartition(":")[0].strip("[]")
    try:
        return scheme == "ipc" or ipaddress.ip_address(host).is_loopback
    except ValueError:  # a host name, or *
        return False


def require_reachable(address: str, key: Path | None) -> keys.ClientKey | None:
    """Check a server's address and our key for it, without connecting."""
    if not is_local(address) and key is None:
        raise BadInput(f"{address} is not on loopback, so it needs a key from `photoloop keys`")
    return keys.client_key(key) if key else None


def connect(address: str, key: Path | None = None, linger_ms: int = 0) -> Socket:
    """A DEALER socket to the server at `address`."""
    credentials = require_reachable(address, key)
    if secret := _SECRET.search(address):
        credentials = keys.ClientKey(*zmq.curve_keypair(), z85.encode(bytes.fromhex(secret[1])))
    socket: Socket = zmq.Context.instance().socket(zmq.DEALER)
    socket.linger, socket.maxmsgsize, socket.ipv6 = linger_ms, MAX_FRAME_BYTES, "[" in address
    try:
        if credentials:
            socket.curve_publickey, socket.curve_secretkey, socket.curve_serverkey = credentials
        socket.connect(endpoint(address))
    except zmq.ZMQError as error:
        socket.close()
        raise BadInput(f"cannot connect to {address}: {zmq.strerror(error.errno or 0)}") from None
    return socket


@contextlib.contextmanager
def listening(
    address: str,
    key_folder: Path | None = None,
    max_bytes: int = MAX_MESSAGE_BYTES,
    backlog: int = 1000,
) -> Iterator[Socket]:
    """A ROUTER socket that hangs up on a message over `max_bytes`. Port 0 takes a free one."""
    if key_folder is None and not is_local(address):
        raise BadInput(
            f"{address} is not on loopback, so it needs --keys DIR; make them with `photoloop keys`"
        )
    if address.startswith("ipc://") and Path(address.removeprefix("ipc://")).exists():
        raise BadInput(f"cannot listen on {address}: it exists, and ZeroMQ would delete it")
    with contextlib.ExitStack() as stack:
        socket = stack.enter_context(_router(max_bytes, backlog))
        socket.ipv6 = "[" in address
        try:
            if key_folder:
                socket.curve_secretkey = keys.server_secret(key_folder)
                socket.curve_server = True
                socket.zap_domain = _DOMAIN.encode()
                socket.zap_enforce_domain = True  # without the authenticator, admit nobody
                stack.enter_context(_authenticating(socket.context, key_folder))
            socket.bind(endpoint(address))
        except zmq.ZMQError as error:
            raise BadInput(
                f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}"
            ) from None
        if address.startswith("ipc://"):
            stack.callback(Path(address.removeprefix("ipc://")).unlink, missing_ok=True)
        yield socket


@contextlib.contextmanager
def listening_privately(
    max_bytes: int = MAX_MESSAGE_BYTES, backlog: int = 1000
) -> Iterator[tuple[Socket, str]]:
    """A ROUTER socket that other users of this computer cannot use, and its address.

    Where it cannot be a file in a private folder, the address holds a secret.
    """
    with _router(max_bytes, backlog) as socket:
        address = _bind_file(socket) or _bind_with_secret(socket)
        try:
            yield socket, address
        finally:
            remove_private(address)


def remove_private(address: str) -> None:
    """Leave nothing of `listening_privately` on the disk."""
    if address.startswith("ipc://"):
        shutil.rmtree(Path(address.removeprefix("ipc://")).parent, ignore_errors=True)


def _bind_file(socket: Socket) -> str | None:
    if not HAS_SOCKET_FILES:
        return None
    address = f"ipc://{tempfile.mkdtemp(prefix='photoloop-')}/socket"
    try:
        socket.bind(address)
    except zmq.ZMQError:  # the path is too long for a socket
        remove_private(address)
        return None
    return address


def _bind_with_secret(socket: Socket) -> str:
    public, socket.curve_secretkey = zmq.curve_keypair()
    socket.curve_server = True
    socket.bind("tcp://127.0.0.1:*")
    return f"{bound_address(socket)}#{z85.decode(public).hex()}"


@contextlib.contextmanager
def _router(max_bytes: int, backlog: int) -> Iterator[Socket]:
    # A context of its own, since each has one authenticator.
    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        socket.linger, socket.maxmsgsize = 100, max_bytes
        socket.sndhwm = socket.rcvhwm = backlog
        socket.tcp_keepalive = 1  # so that a peer whose machine vanished is forgotten
        yield socket


def bound_address(socket: Socket) -> str:
    return socket.getsockopt_string(zmq.LAST_ENDPOINT).removeprefix("tcp://")


@contextlib.contextmanager
def _authenticating(context: "zmq.Context[Socket]", folder: Path) -> Iterator[None]:
    from zmq.auth.thread import ThreadAuthenticator  # slow to import, and rarely needed

    class Authenticator(ThreadAuthenticator):
        """Reads the list at each connection, so that it can change while we run."""

        names = keys.listed_clients(folder)

        def callback(self, domain: str, key: bytes) -> bool:
            try:
                self.names = keys.listed_clients(folder)
            except BadInput as error:
                self.names = {}
                _log.error("no client can connect: %s", error)
            if key not in self.names:
                _log.warning("refused a client whose key is not in %s", folder / keys.LIST_FILE)
            return key in self.names

        def curve_user_id(self, client_public_key: bytes) -> str:
            return self.names[z85.encode(client_public_key)]

    authenticator = Authenticator(context)
    authenticator.configure_curve_callback(_DOMAIN, authenticator)
    authenticator.start()
    try:
        yield
    finally:
        authenticator.stop()
