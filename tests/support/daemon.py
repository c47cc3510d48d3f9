"""Real daemons and plants on free loopback ports, and a gate board whose pins a test can see."""

import contextlib
import re
import subprocess

import psutil
import pytest

from photoloop.controller import Client
from photoloop.controller.loop.plant_link import PlantLink
from photoloop.core import load_config
from photoloop.plant import PLANT_PROCESS
from support.command import COMMAND, SLOWNESS, SMALL, wait_for
from support.system import descendants
from support.wires import PlayedBoard, Wire

#: A cheap run that does not end by itself, and rides out a busy machine.
ENDLESS = {
    **SMALL,
    "plant.spacing": 0.5,
    "spots.width": 0.5,
    "control.period": 0.02,
    "control.duration": 1e6,
    "control.speed": 0.5,
    "control.timeout_s": 60,
}
#: Both spots stay lit, so that darkness can only come from what is tested.
LIT = {**ENDLESS, "control.rule": "always-on"}
PATIENCE_S = 60.0 * SLOWNESS


def own_plant():
    return PlantLink(module=PLANT_PROCESS)


class Service:
    """`photoloop daemon` or `photoloop plant`, with its log in a file."""

    def __init__(self, folder, command, *arguments, address="127.0.0.1:0", **options):
        self.folder, self.runs, self.address = folder, folder / "runs", address
        self._words, self._options = [command, *map(str, arguments)], options
        self._log = folder / f"{command}.log"
        self._clients = []
        self.start()

    def start(self):
        """Again, it takes the same port."""
        with self._log.open("w") as log:
            words = [*COMMAND, *self._words, "--address", self.address]
            self.process = subprocess.Popen(words, cwd=self.folder, stderr=log, **self._options)

        def listening():
            assert self.process.poll() is None, self.log
            return re.search(r"listening on (\S+)", self.log)

        self.address = wait_for(listening)[1]

    @property
    def log(self):
        return self._log.read_text()

    def client(self, key=None, timeout_s=PATIENCE_S):
        self._clients.append(Client(self.address, key, timeout_s))
        return self._clients[-1]

    def kill(self):
        self.process.kill()
        self.process.wait(PATIENCE_S)

    def close(self):
        for client in self._clients:
            client.close()
        self.kill()
        assert "Traceback" not in self.log, self.log


@contextlib.contextmanager
def frozen(process):
    process = psutil.Process(process.pid)
    process.suspend()
    try:
        yield
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.resume()


def child(process, module):
    return next(one for one in descendants(process) if module in " ".join(one.cmdline()))


def all_gone(processes):
    def is_gone(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(is_gone, processes))


def config_of(*changes):
    return load_config(None, {key: value for some in changes for key, value in some.items()})


def started(client, *changes):
    """Load and start a run, and return its folder once it has samples."""
    client.load(config_of(*changes))
    client.start()
    wait_for_samples(client)
    return client.status().folder


def wait_for_samples(client, count=3):
    goal = client.status().samples + count

    def is_reached():
        status = client.status()
        assert status.state in ("running", "paused"), status
        return status.samples >= goal

    wait_for(is_reached)


@pytest.fixture(scope="session")
def shared_plant(tmp_path_factory):
    """One plant for many runs, since starting a plant is most of what a short run costs."""
    with contextlib.closing(Service(tmp_path_factory.mktemp("plant"), "plant")) as plant:
        yield plant


@pytest.fixture(scope="session")
def shared_daemon(tmp_path_factory, shared_plant):
    folder = tmp_path_factory.mktemp("daemon")
    with contextlib.closing(Service(folder, "daemon", "--plant", shared_plant.address)) as daemon:
        yield daemon


@pytest.fixture
def daemon(shared_daemon, board):
    """An idle daemon. It takes the board, so that it is stopped before that goes."""
    yield shared_daemon
    client = shared_daemon.client()
    if client.status().unconfirmed:
        client.release()
    client.stop()


@pytest.fixture
def client(daemon):
    return daemon.client()


@pytest.fixture
def serve(tmp_path):
    """Starts services of a test's own."""
    with contextlib.ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(
            contextlib.closing(Service(tmp_path, *arguments, **options))
        )


class VisibleBoard(PlayedBoard):
    def settings(self, watchdog_ms=10_000):
        """By default the watchdog is too slow to be what darkens the spots."""
        return {"light.gate": "serial", "light.port": self.port, "light.watchdog_ms": watchdog_ms}


@pytest.fixture
def board():
    with contextlib.closing(Wire(VisibleBoard())) as wire:
        wire.device.port = wire.port
        yield wire.device
