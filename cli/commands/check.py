"""Say whether a set-up can work, before any light goes on.

It simulates the set-up, and opens no device. Each warning names a setting to change. If the pattern
is lost, it proposes the smallest change that holds it. It also finds how much drift that survives.
"""

import argparse
import json
import sys
from typing import Any

from ..options import add_config, config_from
from ..progress import progress_line

JSON_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument(
        "--json", action="store_true", help="print the figures and warnings as JSON"
    )
    parser.add_argument("--strict", action="store_true", help="exit with status 1 on any warning")


def run(arguments: argparse.Namespace) -> int:
    config = config_from(arguments)
    from ...analysis.check.report import check

    with progress_line(logged=False) as show:
        report = check(config, progress=show)
    if arguments.json:
        warnings = [{"key": key, "message": message} for key, message, _ in report.warnings]
        print(json.dumps({"version": JSON_VERSION, **report.figures, "warnings": warnings}))
    else:
        lines = [f"{topic:10} {text}" for topic, text in report.lines.items()]
        lines += ["", *(f"warning: {key}: {message}" for key, message, _ in report.warnings)]
        lines += _to_paste(report.changes) if report.warnings else ["no warnings"]
        text = "\n".join(lines)
        print(text if "utf" in sys.stdout.encoding.lower() else text.replace("µ", "u"))
    return int(arguments.strict and bool(report.warnings))


def _to_paste(changes: dict[str, Any]) -> list[str]:
    """As TOML, and as options that read alike in every shell."""
    if not changes:
        return []
    sections: dict[str, list[str]] = {}
    for key, value in changes.items():
        section, _, name = key.rpartition(".")
        sections.setdefault(section, []).append(f"{name} = {json.dumps(value)}")
    lines = ["", "The proposal, as keys for the configuration:", ""]
    for section, entries in sections.items():
        lines += [f"[{section}]", *entries, ""]
    options = " ".join(f'--set "{key}={value}"' for key, value in changes.items())
    return [*lines, "or as options:", "", options]
