"""Mistakes in [light] are found before any device is touched."""

import pytest

from photoloop.core import ConfigError, load_config

OBIS = {"kind": "obis", "port": "/dev/laser", "power": "20 mW", "power_limit": "0.03 W"}
OTHER = {**OBIS, "port": "/dev/other"}
SERIAL = {"gate": "serial", "port": "/dev/gate"}
FIRMATA = {"gate": "firmata", "port": "/dev/gate"}
DMD = {"gate": "dmd", "dmd": {"calibration": "dmd.json"}}


def load(light):
    return load_config({"light": light, "spots": {"polygon": 2}})


@pytest.mark.parametrize(
    ("light", "message"),
    [
        ({"gate": "seriel"}, "light.gate: .*did you mean serial"),
        ({"gate": "serial"}, "light.port: .*needs one"),
        ({"port": "/dev/gate"}, "light.port: .*emulated"),
        ({**SERIAL, "port": "a\0b"}, "light.port: must be the name of a port"),
        ({"gate": "micro-manager"}, "light.dmd.path: .*cfg"),
        ({"gate": "dmd", "dmd": {"levels": [1]}}, "light.dmd.levels: .*2 spots"),
        ({**FIRMATA, "pins": [2, 13]}, "pin 13 is flashed at every boot"),
        ({**FIRMATA, "pins": [2, 2]}, "names a pin twice"),
        ({**FIRMATA, "pins": [2]}, "1 pins for 2 spots"),
        ({**FIRMATA, "watchdog_ms": 50}, "Firmata has no watchdog"),
        ({**SERIAL, "pins": [5, 6]}, "no choice of pins"),
        ({"lasers": [OBIS]}, "real lasers need a real gate"),
        ({**SERIAL, "lasers": [{**OBIS, "power": "31 mW"}]}, "above the power_limit"),
        ({**SERIAL, "lasers": [{**OBIS, "power": 20}]}, "light.lasers.power: needs a unit"),
        ({**SERIAL, "lasers": [{**OBIS, "power": "20 MW"}]}, "at most 100 W"),
        ({**SERIAL, "lasers": [OBIS, {**OTHER, "power_limit": None}]}, r"missing \(laser 2\)"),
        ({**SERIAL, "lasers": [{**OBIS, "powr": "1 mW"}]}, "did you mean power"),
        ({**SERIAL, "lasers": [OBIS, OBIS]}, "is shared"),
        ({**SERIAL, "lasers": [OBIS, OTHER, OBIS]}, "there are 3"),
        ({**SERIAL, "lasers": [{**OBIS, "port": "/dev/gate"}]}, "port of a gate"),
        ({**SERIAL, "lasers": [OBIS, {**OTHER, "modulation": "continuous"}]}, "would stay lit"),
        ({**DMD, "lasers": [OBIS]}, "a DMD has no TTL output"),
    ],
)
def test_mistakes(light, message):
    with pytest.raises(ConfigError, match=message):
        load(light)


def test_a_full_rig_survives_being_stored():
    config = load({**DMD, "shutter_port": "/dev/gate", "lasers": {**OBIS, "kind": "OBIS"}})
    assert config.light.lasers[0].power_limit_mw == pytest.approx(30)
    assert load_config(config.to_dict()) == config


def test_a_run_with_a_labs_driver_can_be_read_where_it_is_not_installed():
    assert load({"gate": "elsewhere.shutters"}).light.gate == "elsewhere.shutters"
