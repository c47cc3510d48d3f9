"""Run the results of the paper, and write their figures, their data and one report.

To resume, or to add a result to a report, repeat the command with the same --out.

  photoloop reproduce
  photoloop reproduce reversal polygons --setting paper
"""

import argparse
from pathlib import Path

from ..batch import add_workers, workers_from
from ..options import add_changes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", nargs="*", metavar="RESULT", help="names from --list (default: all)")
    add("--list", action="store_true", help="list the results and exit")
    add(
        "--setting",
        type=str.lower,
        choices=("quick", "paper"),
        default="quick",
        help="quick (the default) takes minutes; paper has its grid and one-cell spots",
    )
    add("--seeds", type=int, default=3, metavar="N", help="runs in each ensemble (default: 3)")
    add("--out", type=Path, metavar="DIR", help="a new folder, or that of a report to resume")
    add_changes(parser)
    add_workers(parser)


def run(arguments: argparse.Namespace) -> None:
    from ...analysis.paper.report import REPORT_FILE, RESULTS, choose, reproduce, verdict
    from ...core.config import parse_changes
    from ...core.runs.schema import fresh_folder

    if arguments.list:
        for name, (title, _) in RESULTS.items():
            print(f"{name:16} {title}")
        return
    names, changes = choose(arguments.results), parse_changes(arguments.set)
    folder = arguments.out or fresh_folder(Path("reports"), arguments.setting)
    with workers_from(arguments, folder) as workers:
        found = reproduce(names, arguments.setting, changes, arguments.seeds, folder, workers)
    for name, claims in found.items():
        print(name)
        for claim in claims:
            print(f"  {verdict(claim.agrees):7}  {claim.statement}: {claim.measured}")
    print(f"report: {folder / REPORT_FILE}")
