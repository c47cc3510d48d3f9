"""The steps of commissioning in their order, and the folder that keeps what they found."""

import contextlib
import datetime
import itertools
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import msgspec

from ...controller.client import Client
from ...core.config import Config
from ...core.config.physical import in_physical_units, rescaled
from ...core.errors import BadInput, Fault, PhotoloopError
from ...core.system.files import whole
from ...core.text import read_text, suggest
from .findings import StepContext, StepResult
from .remote import RemoteRig
from .report import report_html
from .rig_file import FILE_KEYS, rig_toml
from .steps import dark, light, picture, spots, twin

STEPS = {
    "picture": "Check the picture",
    "light": "Find the light",
    "dark": "Measure in the dark",
    "spots": "Light each spot",
    "twin": "Fit the twin, and rehearse",
}
_MEASURES = dict(
    zip(STEPS, (one.measure for one in (picture, light, dark, spots, twin)), strict=True)
)

#: What a step's result rests on, besides all that the earlier ones do.
_RESTS_ON = {
    "picture": (
        *("piv.source", "piv.camera", "piv.calibration", "piv.pixel_size", "piv.origin"),
        *("piv.rotation_deg", "piv.mirrored", "control.period", "plant.seed"),
    ),
    "light": ("light.gate", "light.port", "light.pins", "light.dmd.screen", "light.dmd.device"),
    "dark": ("spots.polygon", "spots.positions", "spots.diameter", "spots.rotation_deg"),
    "spots": ("spots.width", "light.lasers"),
    "twin": (),
}

FORMAT, VERSION = "photoloop commissioning", 1
RESULTS_FILE = "commission.json"
MAX_RESULTS_BYTES = 4_000_000
RUNS = "runs"
#: Holds what a repeated step has replaced.
EARLIER = "earlier"


class _Stored(msgspec.Struct):
    format: str
    version: int
    steps: dict[str, StepResult] = {}


class Commissioning:
    """Commission the rig that `config` describes, into a new folder or one that was begun before.

    Making one only reads. Raises BadInput if the folder holds anything else, or there is no camera.
    """

    def __init__(self, config: Config, folder: str | Path) -> None:
        _require_camera(config)
        self.folder = Path(folder).absolute()
        self.rig_file, self.report_file = self.folder / "rig.toml", self.folder / "report.html"
        #: For the runs of a daemon that is started for this alone.
        self.runs_folder = self.folder / RUNS
        self._given, self._settings = config, in_physical_units(config, digits=6)
        stored = _read_results(self.folder)
        self._stored_steps = set(stored)
        # A rig.toml from this folder differs from what was given by the results themselves.
        is_own = Path(config.piv.calibration or "").parent == self.folder
        #: Of each step that has been done with these settings, by its name in STEPS.
        self.results = {
            name: result
            for name, result in stored.items()
            if name in STEPS and (is_own or result.basis == self._basis(name, stored))
        }

    def config(self, before: str | None = None) -> Config:
        """The given configuration, with what the steps have found, or those `before` one."""
        changes: dict[str, Any] = {}
        for name in itertools.takewhile(lambda name: name != before, STEPS):
            changes |= self.results[name].changes if self._has_passed(name) else {}
        files = {key: str(self.folder / changes[key]) for key in FILE_KEYS if key in changes}
        return rescaled(self._given, changes | files)

    def needs_light(self, name: str) -> bool:
        """Whether a step may light something, or start a laser."""
        if name == "picture":  # for which Micro-Manager opens the shutter of its .cfg
            return self._given.piv.source == "micro-manager"
        return name != "twin"

    def plan(self, names: Sequence[str] = ()) -> list[str]:
        """These steps in their order, or else all from the first that has not passed."""
        if not names:
            if left := list(itertools.dropwhile(self._has_passed, STEPS)):
                return left
            raise BadInput(
                f"{self.folder} holds a finished commissioning, and is not overwritten; "
                "name a new folder, or a step to repeat"
            )
        for name in names:
            if name not in STEPS:
                raise BadInput(f"{name!r:.40} is not a step; {suggest(name, STEPS)}")
            for earlier in itertools.takewhile(name.__ne__, STEPS):
                if not (self._has_passed(earlier) or earlier in names):
                    raise BadInput(
                        f'the step "{name}" builds on "{earlier}", which has not passed '
                        "with these settings"
                    )
        return [name for name in STEPS if name in names]

    def do(
        self,
        name: str,
        client: Client,
        progress: Callable[[str], None] = lambda text: None,
        cancelled: Callable[[], bool] = lambda: False,
    ) -> StepResult:
        """Do one step, end dark, and write the report. A failure at the rig is in the result.

        Raises BadInput, and changes nothing, if the daemon refuses the configuration outright.
        """
        self.plan([name])
        config, result = self.config(before=name), StepResult()
        rig = RemoteRig(client, progress, cancelled)
        self._prepare_folder(keep_copy=bool(self._stored_steps - (self.results.keys() - {name})))
        try:
            with contextlib.closing(rig):
                _MEASURES[name](StepContext(name, config, rig, self.folder, self.results, result))
            result.passed = True
        except PhotoloopError as error:
            if isinstance(error, BadInput) and not (rig.time_s or result.lines):
                raise
            result.advice.insert(0, str(error))
        except OSError as error:
            result.advice.insert(0, f"cannot write in {self.folder}: {error.strerror or error}")
        result.rig_time_s = rig.time_s
        result.finished = datetime.datetime.now().astimezone().isoformat(timespec="seconds")
        self.results[name] = result
        result.basis, self._stored_steps = self._basis(name, self.results), set(self.results)
        self._write()
        return result

    def _has_passed(self, name: str) -> bool:
        return name in self.results and self.results[name].passed

    def _basis(self, name: str, results: dict[str, StepResult]) -> dict[str, Any]:
        names = list(STEPS)[: list(STEPS).index(name) + 1]
        basis: dict[str, Any] = {}
        for key in (key for one in names for key in _RESTS_ON[one]):
            value: Any = self._settings
            for part in key.split("."):
                value = value.get(part)
            basis[key] = value
        if name != "picture" and "mirrors" not in results.get("light", StepResult()).values:
            basis["beams"] = self._given.spots.count
        return basis

    def _prepare_folder(self, keep_copy: bool) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if keep_copy:  # someone may have edited rig.toml, or want the old calibration back
                copies = (self.folder / EARLIER / str(number) for number in itertools.count(1))
                copy = next(folder for folder in copies if not folder.exists())
                copy.mkdir(parents=True)
                for file in filter(Path.is_file, self.folder.iterdir()):
                    shutil.copy2(file, copy)
            self._write_results()
        except OSError as error:
            raise BadInput(f"cannot write in {self.folder}: {error.strerror or error}") from None

    def _write(self) -> None:
        try:
            self._write_results()
            settings = ""
            if all(map(self._has_passed, STEPS)):
                _write_text(self.rig_file, settings := rig_toml(self.config(), self.folder))
            else:  # it would describe a rig that has since failed
                self.rig_file.unlink(missing_ok=True)
            _write_text(self.report_file, report_html(STEPS, self.results, self.folder, settings))
        except OSError as error:
            raise Fault(f"cannot write in {self.folder}: {error.strerror or error}") from None

    def _write_results(self) -> None:
        data = msgspec.json.encode(_Stored(FORMAT, VERSION, self.results), enc_hook=_plain)
        _write_text(self.folder / RESULTS_FILE, msgspec.json.format(data).decode() + "\n")


def _plain(number: Any) -> Any:
    """For NumPy's numbers."""
    return number.item()


def _write_text(path: Path, text: str) -> None:
    with whole(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _require_camera(config: Config) -> None:
    if not config.has_live_camera:
        raise BadInput(
            'commissioning needs a live camera: plant.kind = "piv", and a piv.source that gives '
            "frames as they are taken. The preset unknown-rig has a virtual one"
        )
    if not config.spots.width:
        raise BadInput("spots.width: commissioning needs the spots' size, and 0 is none")


def _read_results(folder: Path) -> dict[str, StepResult]:
    file = folder / RESULTS_FILE
    if not file.exists():
        if folder.exists() and not (
            folder.is_dir() and {p.name for p in folder.iterdir()} <= {RUNS}
        ):
            raise BadInput(f"{folder} is in use, and is not overwritten; name a new folder")
        return {}
    try:
        content = msgspec.json.decode(read_text(file, MAX_RESULTS_BYTES))
        if content["format"] == FORMAT and content["version"] > VERSION:
            raise BadInput(f"{file} has version {content['version']}; upgrade photoloop")
        stored = msgspec.convert(content, _Stored)
    except (msgspec.MsgspecError, LookupError, TypeError, RecursionError):
        stored = None
    if not stored or stored.format != FORMAT:
        raise BadInput(f"{file} is not a commissioning's results, or it is damaged")
    return stored.steps
