"""Say whether a set-up can work, before any light goes on.

It simulates the set-up for a moment, and opens no device. Each warning names a setting to change.
"""

import argparse
import json
import sys

from ..options import add_config, config_from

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

    report = check(config)
    if arguments.json:
        warnings = [{"key": key, "message": message} for key, message, _ in report.warnings]
        print(json.dumps({"version": JSON_VERSION, **report.figures, "warnings": warnings}))
    else:
        lines = [f"{topic:10} {text}" for topic, text in report.lines.items()]
        lines += ["", *(f"warning: {key}: {message}" for key, message, _ in report.warnings)]
        text = "\n".join(lines if report.warnings else [*lines, "no warnings"])
        print(text if "utf" in sys.stdout.encoding.lower() else text.replace("µ", "u"))
    return int(arguments.strict and bool(report.warnings))
