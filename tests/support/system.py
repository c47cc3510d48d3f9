"""Tests that need more than Python, and what they do differently on Windows."""

import ctypes
import os
import re
import shutil
import signal
import sys

import psutil
import pytest

WINDOWS = sys.platform == "win32"
WINE = WINDOWS and hasattr(ctypes.windll.ntdll, "wine_get_version")

#: How photoloop tells of psutil's `kill` and of our `terminate` and `hang_up`.
KILLED = "ended with status 15" if WINDOWS else "was killed by SIGKILL"
TERMINATED = "Ctrl-Break" if WINDOWS else "SIGTERM"
HUNG_UP = "the closing of its console" if WINDOWS else "SIGHUP"


def posix_only(why):
    return pytest.mark.skipif(WINDOWS, reason=f"not on Windows: {why}")


def windows_only(why):
    return pytest.mark.skipif(not WINDOWS, reason=f"only on Windows: {why}")


def not_under_wine(why):
    return pytest.mark.skipif(WINE, reason=f"not under Wine: {why}")


def need(is_there, what):
    """Skip where something is absent, except in CI on Linux, which must install it."""
    if not is_there:
        is_owed = os.environ.get("CI") == "true" and not WINDOWS
        (pytest.fail if is_owed else pytest.skip)(f"needs {what}")


def need_programs(*names):
    for name in names:
        need(shutil.which(name), f"the program {name}")


def interrupt(process):
    """Ctrl-C."""
    _console_event(process, 0) if WINDOWS else process.send_signal(signal.SIGINT)


def terminate(process):
    """SIGTERM, or Ctrl-Break: what a service manager sends."""
    _console_event(process, 1) if WINDOWS else process.terminate()


def hang_up(process):
    """Close its terminal or its console."""
    _console_event(process, 2) if WINDOWS else process.send_signal(signal.SIGHUP)


def _console_event(process, event):
    """As a console delivers it, in a new thread, but to our one process and not to pytest too."""
    import _winapi

    pointer = ctypes.c_void_p
    routine = ctypes.cast(ctypes.windll.kernelbase.CtrlRoutine, pointer)
    handle = _winapi.OpenProcess(_winapi.PROCESS_ALL_ACCESS, False, process.pid)
    start = ctypes.windll.kernel32.CreateRemoteThread
    thread = start(pointer(handle), None, pointer(0), routine, pointer(event), 0, None)
    assert thread, ctypes.WinError()
    _winapi.CloseHandle(thread)
    _winapi.CloseHandle(handle)


def descendants(process):
    """Its Python children and theirs, and those that have left its tree in order to outlive it."""
    if not WINDOWS:
        return psutil.Process(process.pid).children(recursive=True)
    parents = {one: _starter(one) for one in psutil.process_iter()}
    family = [process]
    for member in family:
        family += [one for one, parent in parents.items() if parent == member.pid]
    return family[1:]


def _starter(process):
    try:
        command = " ".join(process.cmdline())
        if "python" not in command or "go_between" in command:
            return None
        parent = process.environ().get("PHOTOLOOP_PARENT")
        return int(parent) if parent else process.ppid()
    except (psutil.Error, OSError):  # it is starting or ending, or is another user's
        return None


def is_private(path):
    if not WINDOWS:
        return not path.stat().st_mode & 0o077
    security, access_list = ctypes.windll.advapi32, 4
    descriptor, size, text = ctypes.create_string_buffer(4096), ctypes.c_ulong(), ctypes.c_wchar_p()
    assert security.GetFileSecurityW(str(path), access_list, descriptor, 4096, ctypes.byref(size))
    describe = security.ConvertSecurityDescriptorToStringSecurityDescriptorW
    assert describe(descriptor, 1, access_list, ctypes.byref(text), None)
    # The system, the administrators, and one user.
    return len(set(re.findall(r";([^;]+)\)", text.value)) - {"SY", "BA"}) == 1
