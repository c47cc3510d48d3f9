"""Measure speed and memory, each beside a baseline from the same run.

All of them take about half an hour, or five minutes with --quick. Run them on an idle
machine. A missed target is marked, and is no failure of the command.
"""

import argparse
import importlib
import json
import platform
from pathlib import Path

from ...core.errors import BadInput
from ...core.system.files import new_file, require_new
from ...core.text import suggest
from .. import benchmarks
from ..benchmarks import Figure, Unavailable

NAMES = sorted(path.stem for path in Path(benchmarks.__file__).parent.glob("[a-z]*.py"))
REPORT_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"some of: {', '.join(NAMES)}")
    parser.add_argument("--quick", action="store_true", help="shorter stretches, rougher figures")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the figures here")


def run(arguments: argparse.Namespace) -> None:
    for name in arguments.names:
        if name not in NAMES:
            raise BadInput(f"{name} is not a benchmark; {suggest(name, NAMES)}")
    if arguments.json:
        require_new(arguments.json)
    figures, skipped = [], {}
    for name in arguments.names or NAMES:
        print(name, flush=True)
        try:
            module = importlib.import_module(f"{benchmarks.__name__}.{name}")
            for figure in module.measure(arguments.quick):
                print(f"  {_line(figure)}", flush=True)
                figures.append({"benchmark": name, **figure._asdict()})
        except Unavailable as reason:
            print(f"  skipped: {reason}")
            skipped[name] = str(reason)
    if arguments.json:
        about = {
            "version": REPORT_VERSION,
            "platform": platform.platform(),
            "quick": arguments.quick,
        }
        report = {**about, "figures": figures, "skipped": skipped}
        with new_file(arguments.json) as draft:
            draft.write_text(json.dumps(report, indent=1, default=lambda number: number.item()))


def _line(figure: Figure) -> str:
    line = f"{figure.work}: {_number(figure.value)} {figure.unit}"
    if figure.baseline is not None:
        line += f"; {figure.baseline_name}: {_number(figure.baseline)} {figure.unit}"
    if figure.baseline and figure.value:
        ratio = figure.value / figure.baseline
        line += f" ({_number(ratio)}x)" if ratio > 0.5 else f" (1/{_number(1 / ratio)})"
    if figure.target:
        line += f"; target {figure.target}: {'met' if figure.met else 'MISSED'}"
    return line


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
