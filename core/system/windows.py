"""The calls of Windows. `posix.py` has the same names, and says what they are for."""

import _winapi
import contextlib
import ctypes
import faulthandler
import functools
import math
import msvcrt
import os
import signal
import struct
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from ctypes import wintypes
from pathlib import Path
from typing import IO, Any

from ..errors import Fault
from .console import write_error

assert sys.platform == "win32"

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_security = ctypes.WinDLL("advapi32", use_last_error=True)
_kernel.CreateJobObjectW.restype = _kernel.CreateFileW.restype = wintypes.HANDLE
_THIS_PROCESS, _THIS_THREAD = wintypes.HANDLE(-1), wintypes.HANDLE(-2)

HAS_SOCKET_FILES = False
QT_CURE = "install Microsoft's Visual C++ Redistributable, and take any other Qt off the PATH"

_PIPE_BYTES = 65536
_ACCESS_DENIED, _SHARING_VIOLATION, _LOCK_VIOLATION = 5, 32, 33
_INVALID_FUNCTION, _NOT_SUPPORTED = 1, 50


def prepare_process() -> None:
    """Have waits end within 1 ms, and not at the system's next tick of 15.6 ms."""
    ctypes.WinDLL("winmm").timeBeginPeriod(1)
    # Windows 11 ignores that, and slows the process, while none of its windows can be seen.
    power_throttling, version, speed_and_timer, off = 4, 1, 0x1 | 0x4, 0
    state = struct.pack("3L", version, speed_and_timer, off)
    _kernel.SetProcessInformation(_THIS_PROCESS, power_throttling, state, len(state))


class Process:
    """What we need of `subprocess.Popen`, for a process that need not be our own child."""

    def __init__(self, pid: int, stdin: IO[bytes], stdout: IO[bytes]) -> None:
        self.pid, self.stdin, self.stdout = pid, stdin, stdout
        self.handle = subprocess.Handle(  # type: ignore[attr-defined]
            _winapi.OpenProcess(_winapi.PROCESS_ALL_ACCESS, False, pid)
        )

    def poll(self) -> int | None:
        is_running = _winapi.WaitForSingleObject(self.handle, 0) == _winapi.WAIT_TIMEOUT
        return None if is_running else _winapi.GetExitCodeProcess(self.handle)

    def wait(self, timeout: float) -> int | None:
        _winapi.WaitForSingleObject(self.handle, round(1000 * timeout))
        return self.poll()

    def kill(self) -> None:
        with contextlib.suppress(PermissionError):  # it has ended already
            _winapi.TerminateProcess(self.handle, 1)


def start_python(
    arguments: Sequence[str], environment: Mapping[str, str], outlives_parent: bool
) -> Process:
    """It gets a hidden console of its own, so that Ctrl-C and closing ours reach us alone."""
    environment = {**environment, "PHOTOLOOP_PARENT": str(os.getpid())}  # for whoever looks
    if outlives_parent:
        # Ending a task ends its descendants. A go-between that exits at once breaks the line.
        arguments = ["-P", "-c", f"import {__name__} as w; w.go_between()", *arguments]
    (its_input, stdin), (stdout, its_output) = _pipe(), _pipe(_winapi.FILE_FLAG_OVERLAPPED)
    with its_input, its_output:
        errors = subprocess.PIPE if sys.__stderr__ is None or os.isatty(2) else 2
        try:
            started = _popen(arguments, environment, outlives_parent, its_input, its_output, errors)
        except OSError as error:
            raise Fault(f"a helper process did not start: {error}") from None
    if started.stderr:
        threading.Thread(target=_relay, args=(started.stderr,), daemon=True).start()
    try:
        process = Process(started.wait(60) if outlives_parent else started.pid, stdin, stdout)
    except (OSError, subprocess.TimeoutExpired) as error:  # a failed go-between's status is no id
        started.kill()
        raise Fault(f"a helper process did not start: {error}") from None
    if not outlives_parent:
        _kernel.AssignProcessToJobObject(_job(), wintypes.HANDLE(process.handle))
    return process


def go_between() -> None:
    """Start Python with our arguments and pipes. Its id is our exit status."""
    os._exit(_popen(sys.argv[1:], os.environ, True, 0, 1, 2).pid)


def _popen(
    arguments: Sequence[str], environment: Mapping[str, str], leaves_job: bool, *streams: Any
) -> "subprocess.Popen[bytes]":
    # A virtual environment's python.exe is only a launcher. Pass it by, as multiprocessing does.
    start = functools.partial(
        subprocess.Popen,
        [getattr(sys, "_base_executable", sys.executable), *arguments],
        env={**environment, "__PYVENV_LAUNCHER__": sys.executable, "PYTHONIOENCODING": "utf-8"},
        **dict(zip(("stdin", "stdout", "stderr"), streams, strict=True)),
    )
    if leaves_job:
        with contextlib.suppress(PermissionError):  # whoever started us may forbid it
            flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_BREAKAWAY_FROM_JOB
            return start(creationflags=flags)
    return start(creationflags=subprocess.CREATE_NO_WINDOW)


def _pipe(reading_flags: int = 0) -> tuple[IO[bytes], IO[bytes]]:
    """Unlike one from os.pipe it is as roomy as Linux's, and can be read with a time-out."""
    name = rf"\\.\pipe\photoloop-{uuid.uuid4().hex}"
    mode = _winapi.PIPE_ACCESS_INBOUND | _winapi.FILE_FLAG_FIRST_PIPE_INSTANCE | reading_flags
    reading = _winapi.CreateNamedPipe(name, mode, 0, 1, _PIPE_BYTES, _PIPE_BYTES, 0, 0)
    access = _winapi.FILE_GENERIC_WRITE | 0x80  # and to read its attributes
    writing = _winapi.CreateFile(name, access, 0, 0, _winapi.OPEN_EXISTING, 0, 0)
    return (
        open(msvcrt.open_osfhandle(reading, os.O_NOINHERIT), "rb", buffering=0),
        open(msvcrt.open_osfhandle(writing, os.O_NOINHERIT), "wb", buffering=0),
    )


def _relay(errors: IO[bytes]) -> None:
    """A child cannot write to our console."""
    with errors:
        for line in errors:
            with contextlib.suppress(OSError):
                write_error(line.decode(errors="replace"))


@functools.cache
def _job() -> wintypes.HANDLE:
    """Windows kills the members of this job when we end, however we end."""
    job = wintypes.HANDLE(_kernel.CreateJobObjectW(None, None))
    extended_limits, kill_on_close, may_leave = 9, 0x2000, 0x800
    limits = struct.pack("16xL124x", kill_on_close | may_leave)
    _kernel.SetInformationJobObject(job, extended_limits, limits, len(limits))
    return job


def signal_to_stop(process: Process) -> bool:
    return False


def wake_at_parents_death() -> None:
    """The parent's job ends even a suspended process."""


def read_pipe(pipe: IO[bytes], timeout_s: float) -> bytes | None:
    try:
        reading, _ = _winapi.ReadFile(msvcrt.get_osfhandle(pipe.fileno()), _PIPE_BYTES, True)
        try:
            _winapi.WaitForSingleObject(reading.event, math.ceil(1000 * timeout_s))
        finally:
            reading.cancel()  # what has come by now is kept
            reading.GetOverlappedResult(True)
    except BrokenPipeError:
        return b""
    return reading.getbuffer() or None


class Alarm:
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def set(self, seconds: float) -> None:
        faulthandler.dump_traceback_later(seconds, file=self._descriptor, exit=True)

    def cancel(self) -> None:
        faulthandler.cancel_dump_traceback_later()

    @staticmethod
    def has_rung(status: int, stack: str) -> bool:
        return "Timeout (" in stack


def stop_signals() -> dict[int, str]:
    return {signal.SIGBREAK: "Ctrl-Break"}


@contextlib.contextmanager
def console_events(report: Callable[[str], None]) -> Iterator[None]:
    causes = {2: "the closing of its console", 6: "the computer's shutdown"}
    someone_logs_off = 5  # only a service hears this, and should go on

    @ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
    def handle(event: int) -> bool:
        if event in causes:
            report(causes[event])
            time.sleep(60)  # Windows ends us when this returns, or else after about 5 s
        return event == someone_logs_off

    _kernel.SetConsoleCtrlHandler(handle, True)
    _handlers.append(handle)
    try:
        yield
    finally:
        # Removing a handler waits for it to return, and must not hold up our exit.
        remove = threading.Thread(target=_kernel.SetConsoleCtrlHandler, args=(handle, False))
        remove.daemon = True
        remove.start()
        remove.join(0.1)


#: Kept for good, since Windows may still be calling one.
_handlers: list[object] = []


def raise_priority(priority: int) -> tuple[str, str] | None:
    time_critical = 15
    if _kernel.SetThreadPriority(_THIS_THREAD, time_critical):
        return None
    return ctypes.FormatError(ctypes.get_last_error()), ""


def make_private(path: Path) -> None:
    """Leave access to this user, the system and administrators, and inherit none."""
    rules = "".join(f"(A;OICI;FA;;;{who})" for who in (_user_id(), "SY", "BA"))
    descriptor, access_list = wintypes.LPVOID(), 4
    convert = _security.ConvertStringSecurityDescriptorToSecurityDescriptorW
    _require(convert(f"D:P{rules}", 1, ctypes.byref(descriptor), None))
    try:
        _require(_security.SetFileSecurityW(str(path), access_list, descriptor))
    except OSError as error:
        if error.winerror not in (_INVALID_FUNCTION, _NOT_SUPPORTED):  # as on a memory stick
            raise
    finally:
        _kernel.LocalFree(descriptor)


@functools.cache
def _user_id() -> str:
    token, size, text = wintypes.HANDLE(), wintypes.DWORD(), wintypes.LPWSTR()
    query, token_user, user = 8, 1, (wintypes.LPVOID * 32)()
    _require(_security.OpenProcessToken(_THIS_PROCESS, query, ctypes.byref(token)))
    try:
        room = ctypes.sizeof(user)
        _require(_security.GetTokenInformation(token, token_user, user, room, ctypes.byref(size)))
        _require(_security.ConvertSidToStringSidW(wintypes.LPVOID(user[0]), ctypes.byref(text)))
        return str(text.value)
    finally:
        _kernel.LocalFree(text)
        _kernel.CloseHandle(token)


def _require(success: int) -> None:
    if not success:
        raise ctypes.WinError(ctypes.get_last_error())


def is_writable(folder: Path) -> bool:
    """os.access says yes for every folder."""
    add_file, share_all = 0x2, 0x7
    return not _refusal(folder, add_file, share_all)


def is_in_use(error: OSError) -> bool:
    return error.winerror in (_ACCESS_DENIED, _SHARING_VIOLATION, _LOCK_VIOLATION)


def is_being_written(path: Path) -> bool:
    """Opening it without sharing it with writers fails if there is one."""
    read_data, share_read_and_delete = 0x1, 0x1 | 0x4
    return _refusal(path, read_data, share_read_and_delete) == _SHARING_VIOLATION


def _refusal(path: Path, access: int, sharing: int) -> int:
    """The error with which Windows refuses to open a file or folder so, or 0."""
    folders_too = 0x02000000
    handle = _kernel.CreateFileW(
        str(path), access, sharing, None, _winapi.OPEN_EXISTING, folders_too, None
    )
    if handle == wintypes.HANDLE(-1).value:
        return ctypes.get_last_error()
    _winapi.CloseHandle(handle)
    return 0
