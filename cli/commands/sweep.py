"""Run a simulation over a grid of settings or seeds, into one table and a map.

VALUES is a list (0.01,0.03,continuous), a range (FROM:TO:COUNT, or FROM:TO:COUNT:log),
or a TOML array. To resume a sweep, or to extend it, repeat it with the same --out.

  photoloop sweep pair --vary spots.diameter=4:16:4 --vary spots.strength=0.1:100:4:log
  photoloop sweep heptagon --seeds 20 --rotate --displace 0.05
"""

import argparse
from pathlib import Path

from ...core.errors import BadInput, Fault
from ..batch import add_workers, workers_from
from ..options import add_config, config_from

MAP_FILE = "map.png"
MOST_ROWS_SHOWN = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add = parser.add_argument
    add("--vary", action="append", default=[], metavar="SECTION.KEY=VALUES", help="may be repeated")
    add("--seeds", type=int, metavar="N", help="run each point with N seeds, from plant.seed on")
    add("--rotate", action="store_true", help="turn the spots by a random angle for each seed")
    add("--displace", default="0", metavar="LENGTH", help="scatter the spots for each seed")
    add("--measure", default="frequency", help="the column to map (default: frequency)")
    add("--out", type=Path, metavar="DIR", help="a new folder, or that of a sweep to resume")
    add_workers(parser)


def run(arguments: argparse.Namespace) -> None:
    from ...analysis.plots.style import save
    from ...analysis.sweeps.chart import sweep_map
    from ...analysis.sweeps.grid import SweepGrid
    from ...analysis.sweeps.run import NUMBERS, TABLE_FILE, run_points
    from ...analysis.sweeps.values import parse_axes
    from ...analysis.tables import aligned
    from ...core.runs.schema import fresh_folder
    from ...core.text import suggest

    measure = arguments.measure.lower().replace("-", "_")
    if measure not in NUMBERS:
        raise BadInput(f"--measure: {measure!r} is not known; {suggest(measure, NUMBERS)}")
    config = config_from(arguments)
    displace = config.scales.reduce(arguments.displace, "length")
    grid = SweepGrid(
        config, parse_axes(arguments.vary), arguments.seeds, displace, arguments.rotate
    )
    points = grid.points()
    folder = arguments.out or fresh_folder(Path("sweeps"), Path(arguments.config).stem)
    with workers_from(arguments, folder) as workers:
        rows = run_points(grid, points, folder, workers)
    failed = [row for row in rows if row["status"] == "failed"]
    columns = ["status", "pattern", "frequency", "neighbour_correlation", "mean_outflow", measure]
    if len(failed) < len(rows):
        save(sweep_map(rows, grid.axes, measure), folder / MAP_FILE)
    print(aligned(rows[:MOST_ROWS_SHOWN], list(dict.fromkeys([*points[0].labels, *columns]))))
    if len(rows) > MOST_ROWS_SHOWN:
        print(f"... and {len(rows) - MOST_ROWS_SHOWN} more")
    print(f"table: {folder / TABLE_FILE}")
    if len(failed) < len(rows):
        print(f"map: {folder / MAP_FILE}")
    if failed:
        raise Fault(f"{len(failed)} of {len(rows)} points failed; the first: {failed[0]['error']}")
