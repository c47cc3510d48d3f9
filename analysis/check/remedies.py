"""The changes of a rig that can help its loop, from the least effort to the most."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.config import Config
from ...core.config.physical import with_unit
from ...core.errors import BadInput
from ...plant.piv import coordinates
from ...plant.piv.virtual.setup import frame_shape
from ..delays import stated_delays
from ..twin.settings import coarsest_spacing
from .sensors import most_seeding, predicted_noise, sampling_period, uncalibrated

ENLARGEMENTS = (1.5, 2, 3, 4, 6, 8, 10, 15, 20)
#: More tracers to a pixel would overlap, and a fuller pixel would saturate.
DENSEST, FULLEST = 0.04, 0.6
#: Light that converts A more slowly than this is worth raising; stronger light gains little.
STRONG_LIGHT = 10.0
#: A camera needs so many frames in a cycle, and is advised to take so many.
FEW_FRAMES, ENOUGH_FRAMES = 12, 16
#: A delay of more than this share of a cycle is too long to make up for.
LONG_DELAY = 0.13


class Remedy(NamedTuple):
    """What to do, in words and as {"section.key": value}."""

    words: tuple[str, ...] = ()
    changes: dict[str, Any] = {}  # noqa: RUF012 (never changed in place)
    effort: float = 0.0

    def then(self, other: "Remedy") -> "Remedy":
        changes = self.changes | other.changes
        return Remedy(self.words + other.words, changes, self.effort + other.effort)


def rigs(config: Config, frequency: float) -> Iterator[tuple[Remedy, Config]]:
    """The rig as it is, and then ever more changed. `frequency` is that with ideal sensors."""
    yield Remedy(), config
    start = uncalibrated(config)
    needed = _timing(start, 1 / frequency).then(_method(start))
    try:
        base = start.with_changes(needed.changes)
    except BadInput:
        return
    quieter = _seedings(base) if base.plant.kind == "piv" else _noises(base)
    options = quieter, _exposures(base), _strengths(base), (1, *_enlargements(base))
    combinations = []
    for sensor, exposure, strength, size in itertools.product(*options):
        remedy = needed.then(sensor).then(exposure).then(_layout(base, strength, size))
        combinations.append(remedy)
    for remedy in sorted(combinations, key=lambda remedy: remedy.effort):
        try:
            changed = start.with_changes(remedy.changes)
        except BadInput:  # such as an exposure that is longer than the new period
            continue
        if remedy.changes and changed.piv.virtual.seeding <= max(
            most_seeding(changed), base.piv.virtual.seeding
        ):
            yield _finished(remedy, config, changed)


def _finished(remedy: Remedy, old: Config, new: Config) -> tuple[Remedy, Config]:
    """With the noise that a measured one should fall to, and no scale beside a calibration."""
    changes, words = dict(remedy.changes), remedy.words
    if old.plant.noise and not old.is_simulated:
        before, after = predicted_noise(old), predicted_noise(new)
        if before and after:
            noise = with_unit(old.plant.noise * after / before, "speed", new.scales, 2)
            changes["plant.noise"], new = noise, new.with_changes({"plant.noise": noise})
    if old.piv.calibration and (size := changes.pop("piv.pixel_size", None)):
        words += (f"calibrate again with pixels of {size}",)
    return remedy._replace(words=words, changes=changes), new


def _method(config: Config) -> Remedy:
    if config.plant.kind != "piv" or config.senses_field:
        return Remedy()
    changes: dict[str, Any] = {"piv.method": "field"}
    if config.is_simulated:  # whose flow must fill the picture
        field = config.with_changes(changes)
        seen = max(frame_shape(field)) * coordinates.pixel_size(field)
        if config.plant.boundary == "box":
            changes["plant.boundary"] = "unbounded"
        if seen > config.plant.side:
            changes["plant.side"] = math.ceil(seen)
    return Remedy(("fit the flow to the whole picture",), changes)


def _timing(config: Config, cycle: float) -> Remedy:
    remedy, period, scales = Remedy(), sampling_period(config), config.scales
    if cycle < FEW_FRAMES * period:
        least_hz = ENOUGH_FRAMES / cycle / scales.time_s
        decade = 10.0 ** math.floor(math.log10(least_hz))
        rate_hz = next(n * decade for n in (1, 2, 2.5, 4, 5, 10) if n * decade >= least_hz)
        period = 1 / rate_hz / scales.time_s
        keys = ["control.period", *["piv.frame_interval"] * bool(config.piv.frame_interval)]
        changes: dict[str, Any] = dict.fromkeys(keys, with_unit(period, "time", scales, 3))
        if (config.piv.exposure or 0) > period:
            changes["piv.exposure"] = with_unit(0.8 * period, "time", scales, 2)
        remedy = Remedy((f"take {rate_hz:g} readings a second",), changes)
    plant, piv = config.plant, config.piv
    delays = stated_delays(config)
    if sum(delays.values()) > LONG_DELAY * cycle:
        shorter = [with_unit(period, "time", scales, 3), 0, 0]
        changes = dict(zip(delays, shorter, strict=False))
        remedy = remedy.then(Remedy((f"shorten the delay to {shorter[0]}",), changes))
    if plant.kind == "piv" and piv.delay_frames * period > LONG_DELAY * cycle:
        spans = [f"piv.{key}" for key in ("frame_gap", "average") if getattr(piv, key) > 1]
        remedy = remedy.then(Remedy(("read each pair of frames",), dict.fromkeys(spans, 1)))
    return remedy


def _seedings(config: Config) -> Iterator[Remedy]:
    yield Remedy()
    seeding = config.piv.virtual.seeding
    for more in (2, 4) if config.senses_field else ():
        if 0 < more * seeding <= DENSEST * 1.001:
            changes = {"piv.virtual.seeding": round(more * seeding, 6)}
            yield Remedy((f"seed {more} times as many tracers",), changes, 0.5 * math.log2(more))
    if config.senses_field and seeding < DENSEST / 16:
        yield Remedy(("seed a tracer for 100 pixels",), {"piv.virtual.seeding": 0.01}, 1.5)


def _noises(config: Config) -> Iterator[Remedy]:
    """For a simulation, which does not say what its noise comes from."""
    yield Remedy()
    for less in (2, 4, 10, 30, 100) if config.plant.noise else ():
        changes = {"plant.noise": with_unit(config.plant.noise / less, "speed", config.scales, 2)}
        yield Remedy((f"find a sensor with 1/{less} of the noise",), changes, 4 + math.log2(less))


def _exposures(config: Config) -> Iterator[Remedy]:
    """More photons, as far as the camera holds them, if that lowers the noise by a fifth."""
    yield Remedy()
    piv, virtual = config.piv, config.piv.virtual
    if not config.senses_field or piv.source == "vectors":
        return
    photons = (virtual.brightness + virtual.background) * piv.virtual_light
    more = min(FULLEST * 2**virtual.bits / max(photons, 1), 30)
    exposure = piv.exposure or virtual.exposure
    longer = min(more, 0.8 * sampling_period(config) / exposure) if exposure else 1
    changes: dict[str, Any] = {}
    if exposure and longer >= 2:
        more, words = math.floor(longer), "expose {} times as long"
        changes["piv.exposure"] = with_unit(more * exposure, "time", config.scales, 3)
    else:
        more, words = math.floor(more), "give the camera {} times the light"
    if not (changes and virtual.exposure):  # or else the photons follow the exposure
        changes["piv.virtual.brightness"] = more * virtual.brightness
        changes["piv.virtual.background"] = more * virtual.background
    before = predicted_noise(config)
    if more >= 2 and before and (predicted_noise(config.with_changes(changes)) or 0) < 0.8 * before:
        yield Remedy((words.format(more),), changes, 0.3)


def _strengths(config: Config) -> list[int]:
    spots = config.spots
    rate = float(spots.strengths.mean()) / (2 * math.pi * max(spots.width, 0.1) ** 2)
    return [1, *(more for more in (3, 10, 30) if 0 < rate * more < 3 * STRONG_LIGHT)]


def _enlargements(config: Config) -> tuple[float, ...]:
    spots = config.spots
    changes_later = any(stage.spots for stage in config.control.stages)
    return () if spots.paths or spots.images or changes_later or not spots.width else ENLARGEMENTS


def _layout(config: Config, strength: int, size: float) -> Remedy:
    """A larger layout keeps its irradiance, and its size in the camera's pixels."""
    spots, plant, piv, scales = config.spots, config.plant, config.piv, config.scales
    changes: dict[str, Any] = {}
    remedy = Remedy()
    if strength > 1:
        words = f"make the spots {strength} times as bright"
        remedy = Remedy((words,), {}, 0.4 * math.log2(strength))
    if size > 1:
        words = f"build it {size:g} times as large"
        remedy = remedy.then(Remedy((words,), {}, 1 + math.log2(size)))
        lengths = {
            "spots.diameter": spots.diameter * (not spots.positions),
            "spots.width": spots.width,
            "piv.pixel_size": piv.pixel_size,
            "piv.sensor_offset": piv.sensor_offset,
            "piv.glare_radius": piv.glare_radius,
        }
        for key, length in lengths.items():
            if length:
                changes[key] = with_unit(size * length, "length", scales, 4)
        lists = {
            "spots.positions": spots.positions,
            "plant.probes": plant.probes,
            "piv.sensor_shifts": piv.sensor_shifts,
            "piv.masks": piv.masks,
        }
        changes |= {key: _times(size, points) for key, points in lists.items() if points}
        if config.is_simulated:
            larger = spots.model_copy(update={"width": size * spots.width})
            spacing = min(size * plant.spacing, 0.8 * coarsest_spacing(larger))
            changes |= {"plant.side": _times(size, plant.side), "plant.spacing": _times(1, spacing)}
    for key in ("strength", "back_strength") if remedy.words else ():
        if np.any(given := getattr(spots, key)):
            changes[f"spots.{key}"] = _times(strength * size**2, given)
    return remedy._replace(changes=changes)


def _times(factor: float, values: Any) -> Any:
    return np.round(factor * np.array(values), 6).tolist()
