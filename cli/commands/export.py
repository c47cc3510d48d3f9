"""Write a run's samples to a CSV or HDF5 file."""

import argparse
from pathlib import Path

from ...core.errors import BadInput


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="RUN", help="a run folder")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="a row for each sample")
    parser.add_argument("--hdf5", type=Path, metavar="FILE", help="with events and pictures too")
    parser.add_argument(
        "--units",
        choices=["reduced", "physical"],
        help="physical is s and um/s; the default is reduced for a simulated run, else physical",
    )
    when = 'in reduced units, or with a unit as in "1.5 s"'
    parser.add_argument("--from", dest="start", metavar="TIME", help=f"where to begin, {when}")
    parser.add_argument("--to", dest="end", metavar="TIME", help="where to end, likewise")
    parser.add_argument("--timing", action="store_true", help="add the loop's timing to the CSV")


def run(arguments: argparse.Namespace) -> None:
    from ...analysis.export import WHOLE, Units, excerpt, write_csv, write_hdf5
    from ...core import open_run
    from ...core.system.files import require_new

    files = [path for path in (arguments.csv, arguments.hdf5) if path]
    if not files or len(set(files)) < len(files):
        raise BadInput("name a file with --csv or --hdf5, or one with each")
    for path in files:
        require_new(path)
    recorded = open_run(arguments.run)
    kind = arguments.units or ("reduced" if recorded.config.is_simulated else "physical")
    units = Units.physical(recorded) if kind == "physical" else Units()
    start, end = (
        unbounded if text is None else recorded.config.scales.reduce(text, "time")
        for text, unbounded in zip((arguments.start, arguments.end), WHOLE, strict=True)
    )
    part = excerpt(recorded, start, end)
    if arguments.csv:
        write_csv(part, arguments.csv, units, arguments.timing)
    if arguments.hdf5:
        write_hdf5(recorded, arguments.hdf5, units, (start, end))
    told = "s and um/s" if kind == "physical" else "reduced units"
    print(f"wrote {len(part.time):,} samples, in {told}, to {' and '.join(map(str, files))}")
    if (start, end) != WHOLE:
        first, last = part.time[[0, -1]] * units.time
        print(f"they are those from t = {first:g} to {last:g}")
    if recorded.outcome != "completed":
        print(f"note: the outcome of this run is {recorded.outcome!r}")
