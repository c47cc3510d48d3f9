"""Inject faults into real processes at random moments, and judge the light by fake devices.

Exit status 1 if any promise was broken. Run it again with the same journal to go on.
"""

import argparse
import contextlib
import json
import multiprocessing
import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path

from .plan import draw
from .report import tables
from .trial import Trial
from .workplace import Workplace

#: On a busy machine a watchdog may end a run before its fault is due.
ATTEMPTS = 4


def main():
    parser = argparse.ArgumentParser("./run-campaign", description=__doc__)
    parser.add_argument("journal", type=Path, help="a file that gains a line for each trial")
    parser.add_argument("--trials", type=int, default=1000, help="each has one fault or two")
    parser.add_argument("--seed", type=int, default=1000, help="that of the first trial")
    parser.add_argument("--workers", type=int, default=8, help="trials side by side")
    arguments = parser.parse_args()
    journal, seeds = arguments.journal, range(arguments.seed, arguments.seed + arguments.trials)
    journal.touch()
    missing = sorted(set(seeds) - _read(journal).keys())
    turn = multiprocessing.Value("i", 0)
    workers = [
        multiprocessing.Process(target=_work, args=(missing, turn, journal))
        for _ in missing[: arguments.workers]
    ]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    results = [result for seed, result in _read(journal).items() if seed in seeds]
    print(tables(results))
    failed = [result for result in results if result["findings"]]
    for result in failed:
        print(f"\n{draw(result['seed'])}\n{result['findings']}\n{result['remarks']}")
    return 1 if failed or len(results) < len(seeds) else 0


def _work(seeds, turn, journal):
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    has_screen = bool(shutil.which("Xvfb"))
    with (
        tempfile.TemporaryDirectory(prefix="campaign-") as folder,
        contextlib.closing(Workplace(Path(folder), has_screen)) as place,
        contextlib.suppress(KeyboardInterrupt),
    ):
        while True:
            with turn.get_lock():
                number, turn.value = turn.value, turn.value + 1
            if number >= len(seeds):
                return
            plan = draw(seeds[number], has_screen)
            false_starts = []
            for _ in range(ATTEMPTS):
                started_s, trial = time.perf_counter(), Trial(plan, place)
                if result := trial.run():
                    result["took_s"] = round(time.perf_counter() - started_s, 1)
                    with journal.open("a") as lines:
                        lines.write(json.dumps({**result, "false starts": false_starts}) + "\n")
                    break
                false_starts.append(trial.all_said[-300:])


def _read(journal):
    results = map(json.loads, journal.read_text().splitlines())
    return {result["seed"]: result for result in results}


if __name__ == "__main__":
    sys.exit(main())
