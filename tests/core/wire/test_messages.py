"""Each message of version 1, as stored bytes, must be understood by every later release."""

import typing

import pytest
from zmq.utils import z85

from photoloop.core.wire import keys, messages, requests
from photoloop.core.wire.messages import BadMessage, Decoder, Layer, encode
from support.command import SAMPLES

PICTURE = messages.Picture(
    1.5, (-1.0, 1.0, -2.0, 2.0), {"camera": Layer(1, 1, b"\0\0\x80?")}, [[(0.0, 1.0)]], True
)
WATCH = requests.Watch("run", 1, 2, 3, 4, True)
STATUS = requests.Status(
    *("running", "busy", "cause", "outcome", "/runs/a", "neighbours", 2, 1.5, 40.0, 150),
    *([1], [1], [2], 500.0, 1.0, 2e-4, 5e-4, 3, 0.001, True, {"gate": "armed"}),
)
NEWS = requests.News(WATCH, b"rows", [requests.Entry(1.5, "note", "µ")], {"version": 1}, PICTURE)
PLANT_MESSAGES = [
    messages.Setup({"version": 1, "spots": {"polygon": 2}}, 1.5),
    messages.AcknowledgedLight(7, 2**64 - 1, 0.08),
    messages.Pace(0.5),
    messages.Relayout({"diameter": 8.0}),
    messages.Snap(True),
    messages.Goodbye(),
    messages.Ready(["a notice"]),
    messages.Notice("a frame was dropped"),
    messages.Busy(),
    messages.Failed("a cause", True),
    messages.Exhausted(),
    messages.FramesKept(600, 2, "frames", "the disk does not keep up"),
    messages.Measurement(8, 0.08, [1e-3, -2e-3], [0.5, 0.25], 7, True, 12.5),
    PICTURE,
    messages.OpenCamera({"version": 1}),
    messages.Grab(3, 30, 2),
    messages.PlaceDiscs([(10.5, 20.0, 4.0)]),
    messages.SetExposure(0.002),
    messages.CameraFacts(
        *("model", (640, 480), (8, 16, 1280, 960), (2, 2), 4095.0, 0.002),
        *([[0.25, 0.0], [0.0, -0.25]], [319.5, 239.5], (1024, 768), "a refusal"),
    ),
    messages.CameraFrame(1, 2, "<u2", b"\1\0\2\0", 0.5, 50, 3, 5),
]
BODIES = [
    requests.Ask(),
    WATCH,
    requests.Load({"version": 1}, "name"),
    requests.Start(),
    requests.Pause(),
    requests.Resume(),
    requests.Stop(),
    requests.EmergencyStop(),
    requests.Hold([1], [2], [3]),
    requests.Change({"control.dwell": 0.25}),
    requests.Note("text"),
    requests.Release(),
    requests.OpenLook({"version": 1}),
    requests.Shine([1], [(10.5, 20.0, 4.0)], 5.0),
    requests.Film([requests.FilmStep([1], 30, 2)], [(10.5, 20.0, 4.0)]),
    requests.Expose(0.002),
    requests.AskFrame((50, 0.5), 2),
]
EXPECTED = {
    **{message.__struct_config__.tag: message for message in PLANT_MESSAGES},
    **{type(body).__name__: requests.Request(9, body, (5, 2.5)) for body in BODIES},
    "Reply": requests.Reply(9, (5, 2.5), STATUS, "an error", True, NEWS),
}
decode = Decoder(messages.ToPlant | messages.FromPlant | requests.Request | requests.Reply)


def test_every_kind_of_message_has_a_sample_that_still_reads():
    files = SAMPLES.glob("messages-*.txt")
    lines = [line for file in files for line in file.read_text().splitlines()]
    stored = {name: decode(bytes.fromhex(data)) for name, data in map(str.split, lines)}
    assert stored == EXPECTED
    bodies = typing.get_type_hints(requests.Request)["body"]
    kinds = typing.get_args(messages.ToPlant | messages.FromPlant | bodies | requests.Reply)
    assert {kind.__struct_config__.tag for kind in kinds} == stored.keys()


def test_a_field_added_by_a_later_release_is_ignored_and_another_version_is_refused():
    data = encode(messages.Pace(0.5))
    assert decode(data[:1] + bytes([data[1] + 1]) + data[2:] + b"\x07") == messages.Pace(0.5)
    with pytest.raises(BadMessage, match="version is 2"):
        decode(b"\x02" + data[1:])


def test_key_files_of_version_1_still_read():
    """The sample's keys are the bytes 0 to 95 and 224 to 255, and guard nothing."""
    folder = SAMPLES / "keys-v1"
    key = keys.client_key(folder / "example.key")
    assert z85.decode(key.secret) == bytes(range(32, 64))
    assert keys.listed_clients(folder) == {key.public: "example"}
    assert z85.decode(keys.server_secret(folder)) == bytes(range(224, 256))
