"""What every gate promises, judged by what it really lights."""

import contextlib
from types import SimpleNamespace

import pytest

from photoloop.core import BadInput, Fault, load_config
from photoloop.drivers.gates.base import never
from photoloop.drivers.limits import discs, nominal_rate
from photoloop.drivers.registry import open_gate
from photoloop.drivers.rig import Rig
from support.command import wait_for
from support.dmd import lit_on, write_pairs

GATES = ["emulated", "uno", "mega", "firmata uno", "firmata mega", "dmd", "lab"]


@pytest.fixture(params=GATES)
def bench(request, tmp_path):
    """A configuration, and `lit()`, which looks at the device without asking its driver."""
    name, fixture = request.param, request.getfixturevalue
    light, lit = {"gate": name, "watchdog_ms": 10_000}, None
    if name in ("uno", "mega"):
        chip = fixture("gate_chip")(name)
        light, lit = {**light, "gate": "serial", "port": chip.port}, chip.lit
    elif name.startswith("firmata"):
        chip = fixture("firmata_chip")(name.split()[1])
        light, lit = {"gate": "firmata", "port": chip.port}, chip.lit
    elif name == "dmd":
        screen = fixture("screen")
        light["dmd"] = {"calibration": write_pairs(tmp_path)}
        lit = lambda: lit_on(screen, config)  # noqa: E731
    elif name == "lab":
        fixture("lab_package")
        path = tmp_path / "mask"
        light = {"gate": "Lab.File", "options": {"path": str(path)}}
        lit = lambda: int(path.read_text())  # noqa: E731
    config = load_config({"light": light, "spots": {"polygon": 8}})

    def shows(mask):
        # The emulated board can be seen only through its replies.
        return lit is None or wait_for(lambda: lit() == mask)

    # Without its window, the DMD shows the desktop.
    return SimpleNamespace(config=config, shows=shows, stays_dark_once_closed=name != "dmd")


def test_contract(bench, no_guard):
    """One test, because some of these devices take seconds to boot."""
    with contextlib.closing(open_gate(bench.config, never)) as gate:
        if gate.draws_spots:
            gate.place(discs(bench.config))
        assert gate.channels >= 8 and gate.feed_interval_s > 0
        if nominal := nominal_rate(bench.config):
            assert nominal[0] == gate.top_rate_hz
        is_dark_until_armed(gate, bench)
        lights_what_it_acknowledges(gate, bench)
        gate.dark()
        gate.dark()
        is_dark_until_armed(gate, bench)
        gate.arm()
        assert gate.show(0xFF) == 0xFF and bench.shows(0xFF)
        gate.arm()
        assert bench.shows(0), "arming starts dark"
        assert gate.show(0x81) == 0x81 and bench.shows(0x81)
    gate.close()
    if bench.stays_dark_once_closed:
        assert bench.shows(0)
    refuses_a_faster_loop(gate, bench)


def is_dark_until_armed(gate, bench):
    with pytest.raises(Fault, match="disarmed"):
        gate.show(1)
    assert bench.shows(0)


def lights_what_it_acknowledges(gate, bench):
    gate.arm()
    for mask in (*(1 << spot for spot in range(8)), 0xFF, 0xFF, 0x55, 0, 0xAA):
        assert gate.show(mask) == mask
        assert bench.shows(mask)


def refuses_a_faster_loop(gate, bench):
    period = f"{0.99 / gate.top_rate_hz} s"
    config = bench.config.with_changes({"control.clock": "realtime", "control.period": period})
    with pytest.raises(BadInput, match=f"takes at most {gate.top_rate_hz:.0f}: .+"):
        Rig(config)
