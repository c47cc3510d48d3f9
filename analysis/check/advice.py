"""Whether the loop keeps its pattern with these sensors, and the smallest change if it does not."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from ...core.config import Config
from ...core.errors import BadInput, Fault
from ..twin.loop import USUAL_PERIOD, Rhythm, Twin
from .remedies import Remedy, rigs
from .sensors import Sensing, sensing
from .tuning import JUDGING_SEEDS, Tuning, tune

#: With noise above this share of the signal, a pattern says more of the filters than of the flow.
NOISIEST = 0.9
#: A rig is worth changing only to bring the share below this; after each failure, below less.
WORTH_TRYING, TIGHTER = 0.42, 0.7
MOST_RIGS, CPU_LIMIT_S = 4, 90.0


class Proposal(NamedTuple):
    remedy: Remedy
    #: The rehearsal of the changed set-up, which is `config`.
    choice: Tuning
    config: Config
    sensors: Sensing


class Advice(NamedTuple):
    """Of the set-up as it is. `proposal` is None if it works, or if nothing was found."""

    rhythm: Rhythm
    ideal: Rhythm
    works: bool
    proposal: Proposal | None


def advise(config: Config, sensors: Sensing, progress: Callable[[str], None]) -> Advice | None:
    """None if even ideal sensors give no oscillation, or the set-up is too large to rehearse."""
    twin = Twin(config, sensors.period)
    if not (twin.is_quick and twin.ideal.frequency and twin.signal):
        return None
    progress("rehearsing the set-up")
    rhythm = Rhythm.median(twin.rehearse({}, sensors.model, seed) for seed in JUDGING_SEEDS)
    works = holds(twin, sensors, rhythm)
    proposal = None if works else _propose(twin, sensors, progress)
    return Advice(rhythm, twin.ideal, works, proposal)


def holds(twin: Twin, sensors: Sensing, rhythm: Rhythm) -> bool:
    return rhythm.is_near(twin.ideal) and _noise_share(twin, sensors) < NOISIEST


def _propose(given: Twin, sensors: Sensing, progress: Callable[[str], None]) -> Proposal | None:
    deadline_s, limit, tried = time.process_time() + CPU_LIMIT_S, WORTH_TRYING, 0
    twins = {given.config.spots: given}

    def report(text: str) -> None:
        if time.process_time() > deadline_s:
            raise TimeoutError
        progress(f"looking for a remedy: {text}")

    for remedy, config in rigs(given.config, given.ideal.frequency):
        try:
            report(", ".join(remedy.words) or "the rule's settings")
            own = sensing(config) if remedy.changes else sensors
            twin = Twin(config, own.period)
            share = _noise_share(twins.setdefault(config.spots, twin), own)
            if share > (limit if remedy.changes else NOISIEST * TIGHTER):
                continue
            choice = tune(twin, own.model, report)
        except TimeoutError:
            return None
        except (BadInput, Fault):  # this rig cannot be built, or the user's rule fails on it
            continue
        if choice.works and (remedy.changes or choice.changes):
            names = [key.partition(".")[2] for key in choice.changes if "parameters" not in key]
            settings = Remedy((f"change the {_listed(names)}",) * bool(names), choice.changes)
            return Proposal(remedy.then(settings), choice, config.with_changes(choice.changes), own)
        if (tried := tried + 1) == MOST_RIGS:
            break
        limit = min(limit, TIGHTER * share) if remedy.changes else limit
    return None


def _noise_share(twin: Twin, sensors: Sensing) -> float:
    """Noise over signal. Readings that come faster than usual can be averaged."""
    if sensors.noise is None or not (twin.is_quick and twin.signal):
        return math.inf
    return sensors.noise * math.sqrt(min(1, sensors.period / USUAL_PERIOD)) / twin.signal


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
