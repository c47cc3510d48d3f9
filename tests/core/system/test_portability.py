"""What differs between systems stays in core/system."""

import ast
import importlib
import re

import pytest

from support.command import CHECKOUT
from support.system import windows_only

FLOORS = ["analysis", "cli", "controller", "core", "drivers", "gui", "plant"]
SOURCES = [path for floor in FLOORS for path in sorted((CHECKOUT / floor).rglob("*.py"))]

#: Absent on one system, or there with another meaning: os.kill(pid, 0) is Ctrl-C on Windows.
UNPORTABLE = re.compile(
    r"""(fcntl|termios|tty|pty|resource|pwd|grp|syslog|curses|msvcrt|winreg|_winapi)(\..*)?
    |os\.(fork\w*|kill\w*|nice|openpty|mkfifo|sched_\w+|[gs]et(e?[ug]id|sid|pg\w+|ppid|priority)
         |getloadavg|statvfs|sysconf|uname|wait(pid|id|3|4)|p(read|write)|posix_\w+|[fl]?chown
         |fchmod|fdatasync|lockf|[gs]et_blocking|O_(NONBLOCK|NOCTTY|DIRECTORY|NOFOLLOW|CLOEXEC))
    |signal\.(SIG(?!(INT|TERM|_IGN|_DFL)$)\w+|alarm|setitimer|pause|pthread_\w+)
    |select\.(poll|epoll)|socket\.AF_UNIX|time\.(clock_\w+|tzset)|faulthandler\.register
    |photoloop\.core\.system\.(native|posix|windows)(\..*)?""",
    re.VERBOSE,
)
MODULES = {"os", "signal", "select", "socket", "time", "faulthandler"}
UNPORTABLE_ARGUMENTS = {"preexec_fn", "pass_fds", "start_new_session", "creationflags"}


def unportable(source):
    names, arguments = [], []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = re.sub(r"^(core\.)?system", "photoloop.core.system", node.module or "")
            names += [f"{module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in MODULES:
            names.append(f"{node.value.id}.{node.attr}")
        elif isinstance(node, ast.keyword) and node.arg in UNPORTABLE_ARGUMENTS:
            arguments.append(node.arg)
    return [*filter(UNPORTABLE.fullmatch, names), *arguments]


def test_no_other_folder_uses_what_one_system_lacks():
    outside = [path for path in SOURCES if path.parent != CHECKOUT / "core" / "system"]
    found = {str(path): unportable(path.read_bytes()) for path in outside}
    assert len(found) > 200 and not {path: names for path, names in found.items() if names}


@pytest.mark.parametrize(
    "line",
    [
        "import fcntl",
        "from termios import tcflow",
        "os.kill(1, 0)",
        "from signal import SIGHUP",
        "Popen([], pass_fds=[3])",
        "from ..core.system import native",
    ],
)
def test_the_check_finds(line):
    assert unportable(line)


@pytest.mark.wine
@windows_only("elsewhere the other tests show it")
def test_every_module_imports():
    for path in SOURCES:
        if path.stem not in ("__main__", "posix"):
            parts = path.relative_to(CHECKOUT).with_suffix("").parts
            importlib.import_module(".".join(["photoloop", *parts]).removesuffix(".__init__"))
