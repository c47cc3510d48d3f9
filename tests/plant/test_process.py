"""However its run ends, the plant's process closes its camera, and with it any shutter."""

import contextlib
import os
import threading

import pytest

from photoloop.core import load_config
from photoloop.core.system.processes import Child
from photoloop.core.wire import messages, sockets
from support.command import CHECKOUT, wait_for

decode = messages.Decoder(messages.FromPlant)


@pytest.fixture
def child(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT / "tests" / "plant"), prepend=os.pathsep)
    child = Child("plant", "slow_closing_plant")
    yield child
    child.stop(grace_s=0)


@pytest.fixture
def socket(child, tmp_path):
    address = child.announcement()
    with contextlib.closing(sockets.connect(address)) as socket:
        socket.rcvtimeo = 60_000
        config = load_config(None, {"piv.path": tmp_path})
        socket.send(messages.encode(messages.Setup(config.to_dict())))
        assert decode(socket.recv()) == messages.Busy()
        assert decode(socket.recv()).notices == ["caf?.txt is left out"]
        yield socket
    sockets.remove_private(address)


def test_a_stop_right_after_the_goodbye_does_not_cut_the_closing_short(child, socket, tmp_path):
    (tmp_path / "wait").touch()
    socket.send(messages.encode(messages.Goodbye()))
    wait_for((tmp_path / "closing").exists)
    threading.Timer(0.3, (tmp_path / "wait").unlink).start()
    child.stop(grace_s=60)
    assert (tmp_path / "closed").exists()


def test_the_plant_is_closed_when_its_controller_dies(child, socket, tmp_path):
    child.abandon()
    wait_for(child.death)
    assert (tmp_path / "closed").exists()


def test_a_file_name_that_is_not_utf_8_reaches_the_controller(socket):
    socket.send(messages.encode(messages.AcknowledgedLight(0, 1, 0.1)))
    assert decode(socket.recv()) == messages.Notice("caf?.txt is cut")
    assert decode(socket.recv()) == messages.Failed("caf?.txt has gone")
