"""What an experiment works with: a setting, workers, a cache, and a folder for its output."""

import functools
import hashlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from matplotlib.figure import Figure

from ...core.config import Config, load_config, presets
from ...core.errors import Fault
from ...core.runs.reader import Run
from ...core.system.files import whole
from ..batch.workers import Workers
from ..plots.style import save
from ..sweeps.grid import identity
from ..tables import Row, write_csv

Arrays = dict[str, Any]
K = TypeVar("K", bound=Hashable)

#: Double precision keeps the mirror symmetry of the start, as the equations do.
SETTINGS: dict[str, dict[str, Any]] = {
    "quick": {"plant.spacing": 0.25, "spots.width": 0.25, "plant.precision": "double"},
    "paper": {"plant.spacing": 0.0905, "spots.width": 0.0, "plant.precision": "double"},
}
#: For side studies. The default grid resolves these spots, so a finer one would only cost time.
SMOOTH = {"plant.spacing": 0.25, "spots.width": 0.25}
FIRST_SEED = 1000


class Claim(NamedTuple):
    """A statement of the paper, the test it must pass, and how our run fared."""

    statement: str
    criterion: str
    measured: str
    agrees: bool
    #: The likely reason and how it was tested, shown if the verdict is "differs".
    cause: str = ""


class Job(NamedTuple):
    """`function(config, *arguments)` runs on a worker, and returns named arrays."""

    function: Callable[..., Arrays]
    config: Config
    arguments: tuple[Any, ...] = ()

    @property
    def key(self) -> str:
        arguments = hashlib.sha256(repr(self.arguments).encode()).hexdigest()[:8]
        return f"{self.function.__name__}-{identity(self.config)}-{arguments}"


@dataclass
class Lab:
    """One for each result. It notes what goes into that result's section of the report."""

    name: str
    folder: Path
    changes: Mapping[str, Any]
    seeds: int
    workers: Workers
    figures: list[tuple[str, str]] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    paragraphs: list[str] = field(default_factory=list)

    @property
    def each_seed(self) -> range:
        return range(FIRST_SEED, FIRST_SEED + self.seeds)

    def config(self, preset: str, changes: Mapping[str, Any] | None = None) -> Config:
        """A preset in this setting, with the experiment's own changes on top."""
        return load_config(presets()[preset], {**self.changes, **(changes or {})})

    def gather(self, jobs: Mapping[K, Job]) -> dict[K, Arrays]:
        """Run the jobs that are not in the cache yet."""
        cache = self.folder / "cache"
        cache.mkdir(exist_ok=True)
        paths = {label: cache / f"{job.key}.npz" for label, job in jobs.items()}
        tasks = {
            paths[label].name: functools.partial(job.function, job.config, *job.arguments)
            for label, job in jobs.items()
            if not paths[label].exists()
        }
        errors = []
        for count, (name, (arrays, error)) in enumerate(self.workers.run(tasks), start=1):
            self.workers.observer.progress(self.name, count, len(tasks))
            if error:
                errors.append(error)
                continue
            with whole(cache / name) as draft:
                np.savez_compressed(draft, **arrays)
        if errors:
            raise Fault(f"{len(errors)} of {len(jobs)} runs failed; the first: {errors[0]}")
        return {label: _load(path) for label, path in paths.items()}

    def runs(self, configs: Mapping[K, Config]) -> dict[K, Run]:
        found = self.gather({label: Job(_loop, config) for label, config in configs.items()})
        return {label: Run(configs[label], found[label]["samples"]) for label in configs}

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        folder = self.folder / "figures"
        folder.mkdir(exist_ok=True)
        save(figure, folder / f"{name}.png", folder / f"{name}.pdf")
        self.figures.append((name, caption))

    def data(self, name: str, rows: Sequence[Row]) -> None:
        folder = self.folder / "data"
        folder.mkdir(exist_ok=True)
        write_csv(folder / f"{name}.csv", rows)
        self.files.append(name)


def series(run: Run) -> dict[str, Any]:
    """A run's columns, named as in an export."""
    on = {f"on_{spot}": row.astype(int) for spot, row in enumerate(run.on.T, start=1)}
    sensed = {f"v_{spot}": row for spot, row in enumerate(run.velocities.T, start=1)}
    return {"t": run.time, **on, **sensed}


def _loop(config: Config) -> Arrays:
    from ..closed_loop import simulate

    return {"samples": simulate(config).samples}


def _load(path: Path) -> Arrays:
    with np.load(path) as arrays:
        return {name: arrays[name][()] for name in arrays}
