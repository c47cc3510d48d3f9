"""Names of files and ports, which may have been written on another system than this one."""

import os
import re
import sys
from pathlib import Path, PurePosixPath, PureWindowsPath

EXAMPLE_PORT = "COM3" if sys.platform == "win32" else "/dev/ttyACM0"
BACKSLASH_HINT = (
    r"in double quotes a backslash starts an escape, such as \n or \t. "
    r"Write a path in single quotes, 'C:\data\new', or with forward slashes"
)


def located(name: str | Path, folder: Path) -> str:
    """`name`, made absolute from `folder`.

    One that is absolute on another system stays as it is: it may be from a run that was made
    there, or be meant for a daemon or a plant there.
    """
    name = at_home(name)
    return name if is_foreign(name) else str(folder / name)


def at_home(name: str | Path) -> str:
    """With ~ and ~user spelled out. "~old" stays if there is no such user, on Windows too."""
    user = re.split(r"[\\/]", str(name), maxsplit=1)[0]
    is_home = user == "~" or (user.startswith("~") and os.path.isdir(os.path.expanduser(user)))
    return os.path.expanduser(name) if is_home else str(name)


def is_foreign(name: str) -> bool:
    kinds = PurePosixPath, PureWindowsPath
    return not Path(name).is_absolute() and any(kind(name).is_absolute() for kind in kinds)


def sqlite_uri(file: Path) -> str:
    """SQLite takes no host in a URI, so that of a Windows share goes into the path."""
    return re.sub("^file://(?!/)", "file:////", file.absolute().as_uri())


def plain_port(name: str) -> str:
    r"""One spelling for each port: Windows takes com10, COM10: and \\.\COM10 alike."""
    match = re.fullmatch(r"(?:[\\/]{2}[.?][\\/])?com ?(\d+):?", name, re.IGNORECASE)
    return f"COM{match[1]}" if match and sys.platform == "win32" else name
