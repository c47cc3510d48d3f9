"""However its run ends, the plant's process closes its camera, and with it any shutter."""

import contextlib
import os
import subprocess
import threading

import pytest

from photoloop.core import load_config
from photoloop.core.system.processes import Child
from photoloop.core.wire import messages, sockets
from support.command import CHECKOUT, PYTHON, wait_for
from support.daemon import all_gone
from support.system import descendants

decode = messages.Decoder(messages.FromPlant)
CONTROLLER = """
import sys
from photoloop.controller.loop.plant_link import PlantLink
from photoloop.core import load_config

link = PlantLink(module="slow_closing_plant")
link.set_up(load_config(None, {"piv.path": sys.argv[1]}), 0.0, lambda: False)
print("ready", flush=True)
sys.stdin.read()
"""


@pytest.fixture(autouse=True)
def plant_module(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT / "tests" / "plant"), prepend=os.pathsep)


@pytest.fixture
def child():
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


def test_the_plant_is_closed_when_its_controller_is_killed(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([PYTHON, "-P", "-c", CONTROLLER, tmp_path], **pipes) as controller:
        assert controller.stdout.readline().strip() == b"ready"
        (plant,) = descendants(controller)
        controller.kill()
    wait_for(lambda: all_gone([plant]))
    assert (tmp_path / "closed").exists()


def test_a_file_name_that_is_not_utf_8_reaches_the_controller(socket):
    socket.send(messages.encode(messages.AcknowledgedLight(0, 1, 0.1)))
    assert decode(socket.recv()) == messages.Notice("caf?.txt is cut")
    assert decode(socket.recv()) == messages.Failed("caf?.txt has gone")
