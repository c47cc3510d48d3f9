"""Find the command, run it, and turn its errors into one message and an exit status."""

import argparse
import ast
import importlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..core.errors import BadInput, Fault
from ..core.system.paths import at_home
from ..core.system.processes import ONE_THREAD, prepare_process

_COMMANDS = Path(__file__).parent / "commands"


def main(arguments: Sequence[str] | None = None) -> int:
    prepare_process()
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    words = list(sys.argv[1:] if arguments is None else arguments)
    chosen = _parser(words[0] if words else "").parse_args(words)
    # No shell expands the ~ in --out=~/a, and on Windows none expands any.
    vars(chosen).update({name: _with_homes(value) for name, value in vars(chosen).items()})
    try:
        status = chosen.command(chosen) or 0
        sys.stdout.flush()
    except BadInput as error:
        return _complain(error, 2)
    except Fault as error:
        return _complain(error, 1)
    except KeyboardInterrupt:
        return _complain("interrupted", 1)
    except BrokenPipeError:  # as in `photoloop ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (OSError, MemoryError) as error:
        return _complain(str(error) or "out of memory", 1)
    except Exception as error:
        if os.environ.get("PHOTOLOOP_DEBUG"):
            raise
        hint = "set PHOTOLOOP_DEBUG=1 to see where"
        return _complain(f"unexpected {type(error).__name__}: {error} ({hint})", 1)
    return status


def _with_homes(value: Any) -> Any:
    if isinstance(value, list):
        return [_with_homes(item) for item in value]
    return Path(at_home(value)) if isinstance(value, Path) else value


def _parser(wanted: str) -> argparse.ArgumentParser:
    """Only the wanted command is imported, which keeps --help quick."""
    parser = argparse.ArgumentParser(
        prog="photoloop", description="Feedback control of photoresponsive fluid interfaces."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for path in sorted(_COMMANDS.glob("[a-z]*.py")):
        about = ast.get_docstring(ast.parse(path.read_bytes())) or ""
        command = commands.add_parser(
            path.stem,
            help=about.partition("\n")[0],
            description=about,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        if path.stem == wanted:
            module = importlib.import_module(f".commands.{wanted}", __package__)
            module.add_arguments(command)
            command.set_defaults(command=module.run)
    return parser


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib import metadata

        print(f"photoloop {metadata.version('photoloop')}")
        parser.exit()


def _complain(error: object, status: int) -> int:
    print(f"photoloop: {error}", file=sys.stderr)
    return status
