"""Who may connect, and which messages and files the daemon refuses."""

import contextlib
import itertools
import random

import pytest
import zmq
import zmq.utils.monitor

from photoloop.controller import Client
from photoloop.core import BadInput, Fault, open_run
from photoloop.core.wire import keys, requests, sockets
from photoloop.core.wire.messages import Decoder, encode
from photoloop.core.wire.requests import Reply, Request
from support.command import photoloop, wait_for
from support.daemon import LIT, config_of, started, wait_for_samples
from support.system import is_private

RULE = """
import pathlib
from photoloop.controller.rules import Rule

pathlib.Path(__file__).with_suffix(".ran").touch()

class First(Rule):
    def decide(self, time, velocities):
        return [True, False]
"""
numbers = itertools.count(1)


@pytest.fixture
def ask(daemon):
    """Sends raw frames, and returns the reply."""
    with sockets.connect(daemon.address) as socket:
        socket.rcvtimeo = 60_000

        def ask(*frames):
            socket.send_multipart(frames)
            return Decoder[Reply](Reply)(socket.recv())

        yield ask


def request(body, stamp=(0, 0.0)):
    return encode(Request(next(numbers), body, stamp))


def test_bad_messages_are_refused_and_the_loop_goes_on(daemon, client, board, ask):
    folder = started(client, LIT, board.settings())
    stamp = ask(request(requests.Ask())).stamp
    pause = request(requests.Pause(), stamp)
    refusals = [
        ("version is missing", [b""]),
        ("version is 2", [b"\x02" + pause[1:]]),
        ("malformed", [pause[:-3]]),
        ("malformed", [pause + b"\0"]),
        ("malformed", [b"\x01" + b"\x91" * 50_000]),
        ("malformed", [request(requests.Note(""), stamp)]),
        ("one frame", [pause, pause]),
        ("larger than the limit", [request(requests.Load({"x": "y" * 200_000}), stamp)]),
        ("out of date", [request(requests.Pause(), (stamp[0] + 1, stamp[1]))]),
        ("out of date", [request(requests.Pause(), (stamp[0], stamp[1] - 11))]),
    ]
    for message, frames in refusals:
        reply = ask(*frames)
        assert message in reply.error and reply.bad_input
    noise = random.Random(0)
    for _ in range(50):
        assert ask(b"\x01" + noise.randbytes(noise.randrange(60))).error
    for cursor in (-(2**62), 2**62):
        assert not ask(request(requests.Watch(client.watch().run, *[cursor] * 4))).error
    with sockets.connect(daemon.address) as socket, socket.get_monitor_socket() as monitor:
        socket.send(bytes(2_000_000))
        monitor.rcvtimeo = 60_000
        while zmq.utils.monitor.recv_monitor_message(monitor)["event"] != zmq.EVENT_DISCONNECTED:
            pass
        socket.disable_monitor()

    note = request(requests.Note("once"), ask(request(requests.Ask())).stamp)
    assert not ask(note).error and "repeat" in ask(note).error
    wait_for_samples(client)
    assert board.lit() == 0b11
    client.stop()
    kinds = [event.kind for event in open_run(folder).events if event.kind != "notice"]
    assert kinds == ["load", "start", "note", "end"]


def test_an_emergency_stop_overtakes_a_resume_that_is_on_its_way(client, board, ask):
    started(client, LIT, board.settings())
    client.pause()
    resume = request(requests.Resume(), ask(request(requests.Ask())).stamp)
    client.emergency_stop()
    assert "overtaken" in ask(resume).error
    assert (client.status().state, board.lit()) == ("fault", 0)


def test_a_stop_overtakes_a_load_that_is_on_its_way(client, ask):
    load = request(requests.Load(config_of(LIT).to_dict()), ask(request(requests.Ask())).stamp)
    client.stop()
    assert "overtaken" in ask(load).error and client.status().state == "idle"


@pytest.mark.parametrize(
    "name", ["../outside", "/tmp/outside", "a/b", "..", ".x", "", "a\n", "x" * 61]
)
def test_a_runs_name_cannot_leave_the_runs_folder(client, name):
    with pytest.raises(BadInput, match="cannot name a run"):
        client.load(config_of(LIT), name=name)


def test_only_allowed_rule_files_are_executed(serve, shared_plant, board, tmp_path):
    allowed, other = tmp_path / "allowed.py", tmp_path / "other.py"
    for file in (allowed, other):
        file.write_text(RULE)
    daemon = serve("daemon", "--plant", shared_plant.address, "--allow-rule", "allowed.py")
    client, forbidden = daemon.client(), {"control.rule": f"{other}:First"}
    staged = {"control.stages": [{"at": 1, "control": {"rule": f"{other}:First"}}]}
    for changes in (forbidden, staged):
        with pytest.raises(BadInput, match="--allow-rule"):
            client.load(config_of(LIT, changes))
    folder = started(client, LIT, board.settings())
    with pytest.raises(BadInput, match="--allow-rule"):
        client.change(forbidden)
    with pytest.raises(BadInput, match="Missing"):
        client.change({"control.rule": f"{allowed}:Missing"})
    assert board.lit() == 0b11
    client.change({"control.rule": f"{allowed}:First"})
    wait_for(lambda: board.lit() == 0b01)
    client.stop()
    assert allowed.with_suffix(".ran").exists() and not other.with_suffix(".ran").exists()
    assert [e.data["source"] for e in open_run(folder).events if e.kind == "rule"] == [RULE]


def test_with_keys_only_listed_clients_watch_or_command(serve, board, tmp_path):
    photoloop("keys", "keys", "ada", "daemon", cwd=tmp_path)
    folder = tmp_path / "keys"
    assert all(map(is_private, folder.iterdir())) and is_private(folder)
    plant = serve("plant", "--keys", folder)
    arguments = "--keys", folder, "--plant", plant.address, "--plant-key", folder / "daemon.key"
    daemon = serve("daemon", *arguments)
    ada = daemon.client(folder / "ada.key")
    run_folder = started(ada, LIT, board.settings())

    listed = (folder / "clients.toml").read_text()
    (bob,) = keys.make_keys(folder, ["bob"])
    assert daemon.client(bob).watch().status.state == "running", "added without a restart"
    (folder / "clients.toml").write_text(listed)

    def is_refused(key):
        stranger = daemon.client(key, timeout_s=0.3)
        for attempt in (stranger.watch, stranger.emergency_stop):
            with pytest.raises(Fault, match="no answer"):
                attempt()
        return key is None or "refused a client" in daemon.log

    wait_for(lambda: is_refused(bob) and is_refused(None))
    assert (ada.status().state, board.lit()) == ("running", 0b11)
    ada.stop()
    assert open_run(run_folder).events[-1].data["by"] == "ada"


@pytest.mark.parametrize("address", ["0.0.0.0:5570", "*:5570", "[::]:5570", "rig.invalid:5570"])
def test_beyond_loopback_keys_are_required(address, monkeypatch):
    monkeypatch.setattr(zmq.Socket, "bind", lambda *_: pytest.fail("it would have listened"))
    assert not sockets.is_local(address)
    with pytest.raises(BadInput, match="photoloop keys"), contextlib.ExitStack() as stack:
        stack.enter_context(sockets.listening(address))
    with pytest.raises(BadInput, match="photoloop keys"):
        sockets.require_reachable(address, None)


@pytest.mark.parametrize("address", ["5570", "localhost", "127.0.0.1:70000", "a;127.0.0.1:1"])
def test_a_bad_address_is_named(address):
    with pytest.raises(BadInput, match="HOST:PORT"):
        Client(address)


def test_keys_are_never_overwritten_and_read_as_people_save_them(tmp_path):
    (file,) = keys.make_keys(tmp_path, ["ada"])
    key = keys.client_key(file)
    for names in (["ada"], ["server"], ["../x"], ["bob", "bob"]):
        with pytest.raises(BadInput):
            keys.make_keys(tmp_path, names)
    file.write_bytes(file.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert keys.client_key(file) == key and keys.listed_clients(tmp_path) == {key.public: "ada"}
    with pytest.raises(BadInput, match="right file"):
        keys.client_key(tmp_path / "server.key")
