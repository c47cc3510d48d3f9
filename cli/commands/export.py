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
    parser.add_argument("--timing", action="store_true", help="add the loop's timing to the CSV")


def run(arguments: argparse.Namespace) -> None:
    from ...analysis.export import Units, write_csv, write_hdf5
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
    if arguments.csv:
        write_csv(recorded, arguments.csv, units, arguments.timing)
    if arguments.hdf5:
        write_hdf5(recorded, arguments.hdf5, units)
    told = "s and um/s" if kind == "physical" else "reduced units"
    print(f"wrote {len(recorded.time):,} samples, in {told}, to {' and '.join(map(str, files))}")
    if recorded.outcome != "completed":
        print(f"note: the outcome of this run is {recorded.outcome!r}")
