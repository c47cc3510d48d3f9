"""Sense the raw frames of a run again, with other settings.

photoloop sense RUN --out DIR --set piv.method=field

RUN must have had record.frames = true. DIR becomes a run with the same light and the new
velocities, which analyse, fit and export take like any other.
"""

import argparse
import sys
from pathlib import Path

from ..options import add_changes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="RUN", help="a run folder with frames")
    parser.add_argument("--out", type=Path, metavar="DIR", help="new folder for the result")
    add_changes(parser)


def run(arguments: argparse.Namespace) -> None:
    import numpy as np
    from rich.console import Console
    from rich.progress import Progress

    from ...analysis.sense_again import sense_again
    from ...core.config import parse_changes
    from ...core.runs.reader import open_run
    from ...core.runs.schema import fresh_folder, require_free

    folder = arguments.out or fresh_folder(Path("runs"), "sensed")
    require_free(folder)
    before, changes = open_run(arguments.run), parse_changes(arguments.set)
    with Progress(console=Console(stderr=True), disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("sensing", total=before.time.max(initial=0.0))
        sense_again(before, changes, folder, lambda time: bar.update(task, completed=time))
    after = open_run(folder)
    for event in after.events:
        if event.kind == "notice":
            print(f"notice: {event.message}", file=sys.stderr)
    print(f"run: {folder}")
    for name, one in (("before", before), ("now", after)):
        valid = one.velocities[np.isfinite(one.velocities)] * one.config.scales.speed_m_s * 1e6
        size = f", {np.sqrt(np.mean(valid**2)):.3g} um/s rms" if valid.size else ""
        share = valid.size / max(one.velocities.size, 1)
        print(f"{name:>6}: {len(one.time):,} samples, {share:.1%} valid{size}")
