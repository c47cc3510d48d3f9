"""Our own sockets serve only whoever was told their address."""

import contextlib
import socket
from pathlib import Path

import pytest

from photoloop.core.wire import sockets
from photoloop.drivers.port import Port
from photoloop.drivers.virtual_port import MAX_CALLERS, VirtualPort
from support.command import wait_for
from support.system import is_private, posix_only

pytestmark = pytest.mark.wine


@posix_only("ZeroMQ has no socket files there")
def test_a_socket_file_lies_in_a_private_folder_that_goes_with_it():
    with sockets.listening_privately() as (_, address):
        folder = Path(address.removeprefix("ipc://")).parent
        assert is_private(folder)
    assert not folder.exists()


def test_on_tcp_it_hears_nobody_who_lacks_the_secret(monkeypatch):
    monkeypatch.setattr(sockets, "HAS_SOCKET_FILES", False)
    with sockets.listening_privately() as (server, address), contextlib.ExitStack() as stack:
        place, _ = address.split("#")
        for each in (place, f"{place}#{'12' * 32}", address):
            stack.enter_context(sockets.connect(each)).send(each.encode())
        assert server.poll(30_000) and server.recv_multipart()[1] == address.encode()
        assert not server.poll(200)


def test_a_virtual_port_serves_its_latest_driver_and_nobody_else():
    with contextlib.ExitStack() as stack:
        device = stack.enter_context(contextlib.closing(VirtualPort()))
        place, _, secret = device.name.rpartition("/")

        def heard_from(name):
            port = stack.enter_context(contextlib.closing(Port(name, 9600)))
            port.write(b"on", 5.0)
            return port

        first = heard_from(device.name)
        assert wait_for(lambda: device.read(0.1)) == b"on" and secret not in first.name
        for _ in range(MAX_CALLERS + 2):  # callers that never speak
            number = int(place.rpartition(":")[2])
            stack.enter_context(socket.create_connection(("127.0.0.1", number)))
        heard_from(f"{place}/{'0' * len(secret)}")
        assert device.read(0.2) == b""
        device.write(b"first", 5.0)
        assert first.read(30.0) == b"first"
        second = heard_from(device.name)
        assert wait_for(lambda: device.read(0.1)) == b"on"
        device.write(b"second", 5.0)
        assert second.read(30.0) == b"second"
