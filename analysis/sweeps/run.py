"""Run a sweep into its folder, or resume it there."""

import contextlib
import functools
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from ...core.config import Config
from ...core.errors import BadInput
from ..batch.journal import Journal
from ..batch.workers import Workers
from ..measures.analysis import analyse
from ..tables import write_csv
from .grid import Point, SweepGrid, identity

TABLE_FILE = "results.csv"
NUMBERS = (
    "frequency",
    "duty",
    "neighbour_correlation",
    "recurrence",
    "transient",
    "mean_outflow",
    "pump_rate",
)
MEASURES = ("pattern", *NUMBERS, "groups")


def sweep(
    config: Config,
    vary: Mapping[str, Sequence[Any]],
    folder: str | Path,
    *,
    seeds: int | None = None,
    displace: float = 0.0,
    rotate: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[dict[str, Any]]:
    """Do what `photoloop sweep` does, bar the map, and return the rows of the table."""
    axes = {
        key.lower(): values.tolist() if isinstance(values, np.ndarray) else list(values)
        for key, values in vary.items()
    }
    grid = SweepGrid(config, axes, seeds, displace, rotate)
    points = grid.points()
    with Workers(workers, scheduler) as pool:
        return run_points(grid, points, Path(folder), pool)


def run_points(
    grid: SweepGrid, points: Sequence[Point], folder: Path, workers: Workers
) -> list[dict[str, Any]]:
    """Run the points that have no result yet. The table is written however this ends."""
    keys = [identity(point.config) if point.config else "" for point in points]
    configs = {key: point.config for key, point in zip(keys, points, strict=True) if point.config}
    about = {
        "photoloop": metadata.version("photoloop"),
        "config": grid.config.to_dict(),
        "displace": grid.displace,
        "rotate": grid.rotate,
    }
    with contextlib.closing(Journal(folder, "sweep", about)) as journal:
        done = {key for key, entry in journal.entries.items() if entry["status"] == "ok"}
        if not done <= configs.keys():
            raise BadInput(
                f"{folder} holds a sweep with other settings, values or rule file. "
                "Repeat that command to resume it, or name a new folder"
            )
        _give_notices(grid, points, len(done), workers)
        tasks = {
            key: functools.partial(measure, config)
            for key, config in configs.items()
            if key not in done
        }
        workers.observer.progress("points", len(done), len(configs))
        try:
            for count, (key, (value, error)) in enumerate(workers.run(tasks), len(done) + 1):
                journal.add(key, _failure(error) if error else {"status": "ok", **value})
                workers.observer.progress("points", count, len(configs))
        finally:
            rows = [_row(p, journal.entries.get(key)) for p, key in zip(points, keys, strict=True)]
            write_csv(folder / TABLE_FILE, rows)
    return rows


def measure(config: Config) -> dict[str, Any]:
    """One point: the rule and the plant in this process."""
    from ..closed_loop import simulate

    result = analyse(simulate(config)).to_dict()
    return {name: result[name] for name in MEASURES}


def _failure(error: str) -> dict[str, Any]:
    return {"status": "failed", "error": " ".join(error.split())}


def _row(point: Point, entry: dict[str, Any] | None) -> dict[str, Any]:
    entry = entry or (_failure(point.error) if point.error else {"status": "pending"})
    return point.labels | {name: entry.get(name) for name in ("status", *MEASURES, "error")}


def _give_notices(grid: SweepGrid, points: Sequence[Point], done: int, workers: Workers) -> None:
    notice = workers.observer.notice
    if done:
        notice(f"resuming: {done} of {len(points)} points are done")
    if errors := [point.error for point in points if point.error]:
        notice(f"{len(errors)} of {len(points)} points are invalid; in the first, {errors[0]}")
    plants = [point.config.plant for point in points if point.config]
    is_random = grid.displace or grid.rotate or any(p.noise or p.dropout for p in plants)
    if (grid.seeds or 1) > 1 and not is_random:
        notice("without noise, dropouts, --displace or --rotate, the seed changes no built-in rule")
