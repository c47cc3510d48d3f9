"""Load a Micro-Manager configuration file, or one process's share of its devices.

Most devices can be opened by one process only. A light modulator belongs to the bridge, whose
watchdog no camera can hold up, so the camera's process loads everything else.
"""

import os
import tempfile
from pathlib import Path
from typing import Any

from ..core.config import Config
from ..core.errors import BadInput
from ..core.text import read_text, suggest

MAX_FILE_BYTES = 4_000_000
#: pymmcore-plus hides the lines of devices that are written in Python behind this.
PYTHON_LINE = "#py "
#: In which field each command names the device that it is about.
_DEVICE_FIELDS = {"ConfigGroup": 3, "ConfigPixelSize": 2}


class Hardware:
    """The commands of a .cfg file, each as its fields."""

    def __init__(self, path: str | None, key: str) -> None:
        if not Path(path or "").is_file():
            raise BadInput(f"{key}: there is no file {path}")
        self.path = path
        lines = [line.strip() for line in read_text(Path(path or ""), MAX_FILE_BYTES).split("\n")]
        self.has_python = any(line.startswith(PYTHON_LINE) for line in lines)
        lines = [line.removeprefix(PYTHON_LINE).lstrip() for line in lines]
        self.commands = [line.split(",") for line in lines if "," in line and line[0] != "#"]
        #: The library and the name in it of each device, by its label.
        self.devices = {c[1]: c[2:] for c in self.commands if c[0] in ("Device", "pyDevice")}

    def modulator(self, wanted: str | None) -> str:
        """The label of the light modulator: the `wanted` one, or the file's choice."""
        chosen = [c[-1] for c in self.commands if c[:3] == ["Property", "Core", "SLM"]]
        label = wanted or (chosen[-1] if chosen else "")
        if label not in self.devices:
            problem = f"has no device {label}" if label else "chooses no modulator"
            hint = suggest(label, self.devices) if self.devices else "it names no devices"
            raise BadInput(f"light.dmd.device: {self.path} {problem}; {hint}")
        return label

    def needs_of(self, labels: set[str]) -> set[str]:
        """These devices, with their hubs and serial ports."""
        named = {
            command[-1]
            for command in self.commands
            if command[1] in labels and (command[0] == "Parent" or command[2:3] == ["Port"])
        }
        more = (named & self.devices.keys()) - labels
        return self.needs_of(labels | more) if more else labels

    def without(self, labels: set[str]) -> list[list[str]]:
        """The commands that are not about these devices."""
        return [command for command in self.commands if _subject(command) not in labels]


def new_core(hardware: Hardware | None) -> Any:
    """A Micro-Manager that can load this hardware, with no devices yet."""
    os.environ.setdefault("PYMM_LOG_FILE", "none")
    try:
        if hardware and hardware.has_python:
            from pymmcore_plus.experimental.unicore import UniMMCore

            return UniMMCore()
        from pymmcore_plus import CMMCorePlus
    except ImportError:
        message = "Micro-Manager needs an extra: pip install 'photoloop[micro-manager]'"
        raise BadInput(message) from None
    return CMMCorePlus()


def load_for_camera(core: Any, hardware: Hardware, config: Config) -> None:
    """Load every device but the modulator that the bridge holds, and what only that needs."""
    taken: set[str] = set()
    if config.light.gate == "micro-manager":
        bridged = Hardware(config.light.dmd.path, "light.dmd.path")
        label = bridged.modulator(config.light.dmd.device)
        if hardware.devices.get(label) == bridged.devices[label]:
            taken = hardware.needs_of({label})
            taken -= hardware.needs_of(hardware.devices.keys() - taken)
    if not taken:
        core.loadSystemConfiguration(hardware.path)
        return
    with tempfile.TemporaryDirectory(prefix="photoloop-") as folder:
        rest = Path(folder, Path(hardware.path or "").name)
        lines = map(",".join, hardware.without(taken))
        rest.write_text("\n".join(lines) + "\n", encoding="utf-8")
        core.loadSystemConfiguration(str(rest))


def load_modulator(core: Any, hardware: Hardware, label: str) -> None:
    """Load this device alone, so that no shutter opens.

    Micro-Manager's own loader would wait for it, and some modulators report busy for ever.
    """
    others = hardware.devices.keys() - hardware.needs_of({label})
    startup = []
    for command in hardware.without(others):
        match command:
            case ["Device", device, library, name]:
                core.loadDevice(device, library, name)
            case ["pyDevice", device, module, name]:
                core.loadDevice(device, module, name)
            case ["Parent", device, hub]:
                core.setParentLabel(device, hub)
            case ["Property", "Core", "Initialize", "1"]:
                core.initializeAllDevices()
            case ["Property", device, name, *value] if device != "Core":
                core.setProperty(device, name, ",".join(value))
            case ["ConfigGroup", "System", "Startup", device, name, *value] if device != "Core":
                startup.append((device, name, ",".join(value)))
    for setting in startup:
        core.setProperty(*setting)


def _subject(command: list[str]) -> str:
    """The device that a command is about. Giving one a role in the Core is about that one."""
    device, *rest = command[_DEVICE_FIELDS.get(command[0], 1) :] or [""]
    return rest[-1] if device == "Core" and rest and rest[0] != "Initialize" else device
