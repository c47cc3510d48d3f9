"""Measure a run: frequency, pattern, correlations and pumping; draw or animate it."""

import argparse
import json
import sys
from pathlib import Path

from ...core.errors import BadInput
from ..options import span_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("run", type=Path, metavar="RUN", help="a run's folder; it may still be growing")
    add("--from", dest="start", metavar="TIME", help='where to begin, such as 10 or "1.5 s"')
    add("--to", dest="end", metavar="TIME", help="where to end")
    add("--json", action="store_true", help="print JSON")
    add("--figures", type=Path, metavar="DIR", help="a new folder for figures, as PNG and PDF")
    add("--animation", type=Path, metavar="FILE", help="a new .gif file")
    add("--frames", type=int, default=200, metavar="N", help="of the animation (default: 200)")


def run(arguments: argparse.Namespace) -> None:
    from ...analysis.measures.analysis import analyse
    from ...analysis.summary import describe
    from ...core.runs.reader import open_run
    from ...core.runs.schema import require_free

    recorded = open_run(arguments.run)
    start, end = span_from(arguments, recorded.config)
    result = analyse(recorded, start, end)
    if arguments.figures:
        require_free(arguments.figures)
    if arguments.animation:
        from ...analysis.plots.animation import animate, check_request

        check_request(arguments.animation, arguments.frames)
    if arguments.figures:
        from ...analysis.plots.figures import save_figures

        try:
            arguments.figures.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise BadInput(f"cannot create {arguments.figures}: {error.strerror}") from error
        save_figures(recorded, result, arguments.figures, start, end)
        print(f"figures: {arguments.figures}", file=sys.stderr)
    if arguments.animation:
        first, last = animate(recorded, arguments.animation, start, end, arguments.frames)
        print(f"animation of t = {first:.4g} to {last:.4g}: {arguments.animation}", file=sys.stderr)
    print(json.dumps(result.to_dict(), allow_nan=False) if arguments.json else describe(result))
