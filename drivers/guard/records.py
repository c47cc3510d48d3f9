"""How a guard that was left behind is found and released: by files in the user's own folder."""

import contextlib
import os
from pathlib import Path

import msgspec

from ...core.system.files import user_folder, whole
from ...core.system.ports import is_recycled
from .messages import GuardSetup


class GuardRecord(msgspec.Struct):
    pid: int
    #: When the process began, since its number may be another's by now.
    created_s: float
    owner: str
    ports: list[str]
    #: When its rig was first opened, by `time.time`.
    began_s: float
    #: Each device that has not confirmed, and why.
    unconfirmed: dict[str, str]

    def holds(self, port: str) -> bool:
        return port in self.ports and not is_recycled(port, self.began_s)

    def write(self) -> None:
        """A full disk must not end the guard, so a failure is passed over."""
        with contextlib.suppress(OSError):
            path = self._path(".json")
            path.parent.mkdir(exist_ok=True)
            with whole(path) as draft:
                draft.write_bytes(msgspec.json.encode(self))

    def remove(self) -> None:
        for suffix in (".json", ".released"):
            with contextlib.suppress(OSError):
                self._path(suffix).unlink()

    def release(self) -> None:
        self._path(".released").touch()

    @property
    def is_released(self) -> bool:
        with contextlib.suppress(OSError):
            return self._path(".released").exists()
        return False

    def _path(self, suffix: str) -> Path:
        return _folder() / f"{self.pid}-{self.created_s:.0f}{suffix}"


def staying(pids: list[int]) -> str:
    """What to tell the user about these guards."""
    return (
        f"The light guard (process {', '.join(map(str, pids))}) keeps trying. If you have made "
        "the light safe by hand, release the guard with `photoloop ctl release`, or where no "
        "daemon runs with `photoloop devices --release`"
    )


def own_record(setup: GuardSetup, ports: list[str]) -> GuardRecord:
    pid = os.getpid()
    return GuardRecord(pid, _created_s(pid) or 0.0, setup.owner, ports, setup.history.began_s, {})


def left_behind() -> list[GuardRecord]:
    """The guards of this user that are still trying."""
    records = []
    with contextlib.suppress(OSError):
        for path in sorted(_folder().glob("[0-9]*.json")):
            with contextlib.suppress(OSError, msgspec.DecodeError):  # it has just ended
                record = msgspec.json.decode(path.read_bytes(), type=GuardRecord)
                if _created_s(record.pid) == record.created_s:
                    records.append(record)
                else:
                    record.remove()
    return records


def _folder() -> Path:
    return user_folder() / "guards"


def _created_s(pid: int) -> float | None:
    """Since the computer started, which setting its clock does not change."""
    import psutil

    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            return round(process.create_time() - (psutil.boot_time() if psutil.LINUX else 0.0), 1)
    return None
