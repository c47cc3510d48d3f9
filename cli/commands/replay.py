"""Decide on a run's measurements again, and confirm every decision.

With --rule or --set it shows what other settings would have decided on the same measurements.
The exit status is 1 if a run's own settings do not repeat its decisions.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import BadInput, Fault
from ...core.system.files import new_file, require_new
from ..options import add_changes

if TYPE_CHECKING:
    from ...controller.replay import Replay
    from ...core.runs.reader import Run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="RUN", help="a run folder")
    parser.add_argument("--rule", help="another rule: a name, or file.py:Class")
    add_changes(parser)
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write both sets of decisions")
    parser.add_argument(
        "--trust", action="store_true", help="execute the user's rule that is stored in the run"
    )
    parser.add_argument("--show-rule", action="store_true", help="print that rule, and stop")


def run(arguments: argparse.Namespace) -> None:
    from ...controller.replay import replay
    from ...core.config import parse_changes
    from ...core.runs.reader import open_run

    recorded = open_run(arguments.run)
    if arguments.show_rule:
        _show_rules(recorded)
        return
    if arguments.csv:
        require_new(arguments.csv)
    if not len(recorded.time):
        raise BadInput(f"{arguments.run} holds no samples")
    changes = parse_changes(arguments.set)
    if arguments.rule is not None:
        changes["control.rule"] = arguments.rule
    result = replay(recorded, changes, arguments.trust)
    if arguments.csv:
        _write(result, arguments.csv)
    if result.first_difference is not None:
        _show_difference(result, recorded, result.first_difference)
        if changes:
            _compare(result)
    if result.fault:
        raise Fault(f"the replay ended at sample {len(result.time)}: {result.fault}")
    if result.first_difference is None:
        actions = sum(event.kind in ("change", "stage") for event in recorded.events)
        through = f" (changes in mid-run: {actions})" if actions and not changes else ""
        print(f"all {len(result.time):,} decisions are the same as recorded{through}")
    elif not changes:
        raise Fault("the replay does not confirm the run")


def _show_rules(recorded: "Run") -> None:
    from ...controller.replay import stored_rules

    rules = dict.fromkeys(stored_rules(recorded))
    if not rules:
        raise BadInput("the run holds no user's rule")
    for name, source in rules:
        # Control characters are shown and not obeyed, or they could hide code from the reader.
        text = f"# {name!r}\n{source}"
        print("".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in text))


def _show_difference(result: "Replay", recorded: "Run", sample: int) -> None:
    differing = (result.recorded != result.replayed).any(axis=1).sum()
    print(f"{differing:,} of {len(result.time):,} decisions differ")
    print(f"the first is sample {sample}, at t = {result.time[sample]:g}:")
    print("  spot     velocity       margin  recorded  replayed")
    for spot, velocity in enumerate(recorded.velocities[sample]):
        margin = "" if result.margins is None else f"{result.margins[spot]:.4g}"
        was, now = (
            "on" if on[sample, spot] else "off" for on in (result.recorded, result.replayed)
        )
        mark = "  <" if was != now else ""
        print(f"  {spot + 1:4d} {velocity:12.4g} {margin:>12}  {was:>8}  {now:>8}{mark}")


def _compare(result: "Replay") -> None:
    import numpy as np

    # By time and not by sample, since continuous feedback crowds its samples around switches.
    spans = np.diff(result.time, append=result.time[-1])
    weights = spans if spans.sum() > 0 else None
    both = result.recorded, result.replayed
    same = np.average(both[0] == both[1], axis=0, weights=weights)
    duties = [np.average(on, axis=0, weights=weights) for on in both]
    switches = [(on[1:] != on[:-1]).sum(axis=0) for on in both]
    print("over the run, recorded -> replayed:")
    print("  spot  same state      time lit          switches")
    for spot, share in enumerate(same):
        lit = f"{duties[0][spot]:4.0%} -> {duties[1][spot]:4.0%}"
        counts = f"{switches[0][spot]:6d} -> {switches[1][spot]:6d}"
        print(f"  {spot + 1:4d}  {share:10.1%}  {lit}  {counts}")
    print("the flow was that of the recorded light; simulate to see what this light would do")


def _write(result: "Replay", path: Path) -> None:
    import numpy as np

    spots = range(1, result.recorded.shape[1] + 1)
    names = ["t", *(f"{name}_{spot}" for name in ("recorded", "replayed") for spot in spots)]
    states = np.hstack([result.recorded, result.replayed]).view(np.uint8)
    with new_file(path) as draft, draft.open("w") as file:
        print(*names, sep=",", file=file)
        for time, row in zip(result.time.tolist(), states, strict=True):
            print(time, *row.tolist(), sep=",", file=file)
