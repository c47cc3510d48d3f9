"""A modulator under Micro-Manager, judged by its mirrors."""

import os

import numpy as np
import psutil
import pytest

from photoloop.core import BadInput, Fault, load_config
from photoloop.drivers.cameras import open_camera
from photoloop.drivers.micromanager import Hardware, load_for_camera
from photoloop.drivers.rig_set import RigSet
from support.command import CHECKOUT, wait_for
from support.daemon import child
from support.dmd import expected_picture, write_pairs
from support.screen import COLUMNS, ROWS

pytest.importorskip("pymmcore_plus.experimental.unicore")

BOTH = """Property,Core,Initialize,0
#py pyDevice,DMD,support.modulator,Mosaic3
#py pyDevice,Cam,support.modulator,Camera
Property,Core,Initialize,1
#py Property,Core,Camera,Cam
#py Property,Core,SLM,DMD
"""


@pytest.fixture
def mirrors(tmp_path, monkeypatch):
    """They start lit, so that dark can only be our doing."""
    monkeypatch.setenv("MODULATOR_FOLDER", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT / "tests"), prepend=os.pathsep)
    (tmp_path / "mirrors").write_bytes(b"\1" * (ROWS * COLUMNS))
    (tmp_path / "rig.cfg").write_text(BOTH, encoding="utf-16", newline="\r\n")
    return lambda: np.fromfile(tmp_path / "mirrors", np.uint8).reshape(ROWS, COLUMNS)


def light_of(folder):
    dmd = {"path": str(folder / "rig.cfg"), "calibration": write_pairs(folder)}
    return {"gate": "micro-manager", "dmd": dmd, "watchdog_ms": 10_000}


def test_it_shares_a_file_with_the_camera_and_goes_dark_whatever_fails(mirrors, kept, tmp_path):
    light = light_of(tmp_path)
    piv = {"source": "micro-manager", "path": light["dmd"]["path"]}
    config, rigs = load_config({"light": light, "piv": piv}), RigSet()
    rig = kept(rigs.open(config))
    assert not mirrors().any() and rig.mirrors == (COLUMNS, ROWS)
    assert rig.identities()["gate"]["model"] == "Mosaic3"
    camera = kept(open_camera(config))
    rig.arm()
    assert rig.show(0b101) == 0b101
    expected = expected_picture(config, 0b101) > 0
    assert np.array_equal(mirrors(), expected), "on is 1 for a Mosaic3"
    wait_for(lambda: (frame := camera.read(0.1)) and np.array_equal(frame.image, expected))

    (tmp_path / "unplugged").touch()
    with pytest.raises(Fault, match="no reply over USB"):
        rig.show(0b1)
    rigs.halt()
    assert wait_for(rig.doubt) and mirrors().any()
    (tmp_path / "unplugged").unlink()
    wait_for(lambda: not rig.doubt())
    assert not mirrors().any()

    rig.open(config)
    rig.arm()
    rig.show(0b1)
    child(psutil.Process(), "projectors.modulator").kill()
    with pytest.raises(Fault, match="bridge"):
        wait_for(lambda: not rig.show(0b1))
    assert mirrors().any()
    rigs.halt()
    wait_for(lambda: not mirrors().any() and not rig.doubt())


@pytest.mark.parametrize(
    ("line", "refusal"),
    [
        ("Property,DMD,Inversion,On", "black would be full light"),
        ("ConfigGroup,System,Startup,DMD,TriggerMode,ExternalBulb", "wait for a pulse"),
        ("Property,Core,SLM,Cam", "not a light modulator"),
        ("Property,Core,SLM,DND", "did you mean DMD"),
    ],
)
def test_settings_under_which_black_is_not_dark_are_refused(mirrors, tmp_path, line, refusal):
    from photoloop.drivers.projectors.modulator import Modulator

    (tmp_path / "rig.cfg").write_text(f"{BOTH}{line}\n")
    with pytest.raises(BadInput, match=refusal):
        Modulator(load_config({"light": light_of(tmp_path)}).light.dmd)


def test_the_camera_gets_all_of_a_file_but_the_modulator_and_its_port(tmp_path):
    ours = ["Device,Cam,Andor,Zyla", "Device,COM4,SerialManager,COM4", "Device,Lamp,Sutter,DG4"]
    ours += ["Property,Lamp,Port,COM4", "Property,Core,Initialize,1", "Property,Core,Camera,Cam"]
    ours += ["ConfigGroup,Channel,UV,Lamp,State,1", "PixelSize_um,Res10x,1.0"]
    bridges = ["Device,DMD,Mightex,Polygon", "Device,COM3,SerialManager,COM3", "Delay,DMD,0"]
    bridges += ["Property,DMD,Port,COM3", "Property,COM3,BaudRate,9600", "Property,Core,SLM,DMD"]
    bridges += ["ConfigGroup,Channel,UV,DMD,Mode,2", "ConfigGroup,Channel,UV,Core,SLM,DMD"]
    (tmp_path / "rig.cfg").write_text("\n".join(["# made by the wizard", *bridges, *ours]))

    class Core:
        def loadSystemConfiguration(self, path):
            self.lines = [",".join(command) for command in Hardware(path, "").commands]

    config, core = load_config({"light": light_of(tmp_path)}), Core()
    load_for_camera(core, Hardware(config.light.dmd.path, ""), config)
    assert core.lines == ours
