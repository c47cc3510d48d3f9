"""The scene of an unknown rig, lit through its hidden projector or beams."""

import math
import zlib
from collections import deque
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from ....core.calibration import Calibration
from ....core.config import Config, load_config
from ....core.config.physical import in_physical_units
from ....core.config.spots import DISC_RADIUS, Spots
from ....core.errors import BadInput
from ....core.geometry import Floats, to_mask
from ....core.wire.messages import PixelDisc
from .scene import Scene
from .world import BEAM_WIDTH_UM, MIRROR_UM, MIRRORS, PIXEL_UM, World

FRAME_PX = (640, 640)
#: The simulated square reaches so far beyond the view, and light so near its edge is lost.
MARGIN_UM, EDGE_UM = 150.0, 100.0
SPACING_UM, MOST_ACROSS = 20.0, 300


def open_scene(
    config: Config, start_s: float = 0.0, on_progress: Callable[[], None] = lambda: None
) -> Scene:
    """For a run, whose light stays near its spots."""
    if config.piv.virtual.hidden_world:
        return HiddenScene(config, start_s, on_progress, is_roomy=False)
    return Scene(config, start_s, on_progress)


class _UnequalSpots(Spots):
    each_width: tuple[float, ...] = ()

    @property
    def widths(self) -> Floats:
        return np.array(self.each_width)


class _LandedLight(NamedTuple):
    places_um: Floats
    widths_um: Floats
    shape: Literal["gaussian", "disc"]
    levels: Floats | float = 1.0


class HiddenScene(Scene):
    """Of the user's [interface] it takes nothing, and of [spots] only what a projector is told."""

    def __init__(
        self,
        config: Config,
        start_s: float = 0.0,
        on_progress: Callable[[], None] = lambda: None,
        is_roomy: bool = True,
    ) -> None:
        """Roomy, it can be lit anywhere in view, which takes some three times the computing."""
        self._told, self._world = config, World.of(config.plant.seed)
        self._offset_um = np.multiply(config.piv.virtual.light_offset, _unit_um(config))
        is_projector = config.piv.virtual.hidden_world == "projector"
        self.mirrors = MIRRORS if is_projector else None
        self._calibration = _believed_map(config) if is_projector else None
        light = self._light_of(config.spots)
        reach_um = np.abs(light.places_um + self._offset_um).max(axis=0)
        self._truth = self._true_config(reach_um + (math.inf if is_roomy else 0.0))
        super().__init__(self._truth, start_s, on_progress)
        if is_projector and not config.light.dmd.calibration:
            self.notices.append(
                "the projector has no calibration, so its spots land elsewhere than [spots] says; "
                "`photoloop commission` makes one"
            )
        self._now_s = start_s
        #: Masks on their way, each with the time at which it arrives.
        self._coming: deque[tuple[float, int]] = deque()
        self._mask = self._within_square = 0
        self._install(light)

    def set_light(self, mask: int) -> None:
        self._coming.append((self._now_s + self._world.delay_s, mask))

    def advance(self, time_s: float) -> None:
        while self._coming and self._coming[0][0] < time_s - 1e-9:
            arrival_s, self._mask = self._coming.popleft()
            if arrival_s > self._now_s + 1e-9:
                super().advance(arrival_s)
                self._now_s = arrival_s
            super().set_light(self._mask & self._within_square)
        super().advance(time_s)
        self._now_s = time_s

    def relayout(self, spots: Spots) -> None:
        self._install(self._light_of(spots))

    def place(self, discs: list[PixelDisc]) -> None:
        table = np.array(discs)
        self._install(self._projected(table[:, :2], table[:, 2]))

    def _light_of(self, spots: Spots) -> _LandedLight:
        if spots.paths or spots.images:
            raise BadInput("spots: the light of a hidden world is round, and at rest")
        if self._calibration is None:
            widths_um = np.full(spots.count, BEAM_WIDTH_UM)
            return _LandedLight(self._world.beams_um(spots.count), widths_um, "gaussian")
        unit_um = _unit_um(self._told)
        discs_um = spots.layout.positions * unit_um, DISC_RADIUS * spots.width * unit_um
        light = self._projected(*_mapped(self._calibration.to_pixels, *discs_um))
        return light._replace(levels=np.array(self._told.light.dmd.levels or 1.0))

    def _projected(self, centres: Floats, radii: Floats) -> _LandedLight:
        reach = radii[:, None]
        is_off = ((centres - reach < -0.5) | (centres + reach >= np.subtract(MIRRORS, 0.5))).any(1)
        if is_off.any():
            raise BadInput(f"spot {is_off.argmax() + 1} does not fit on the virtual projector")
        places_um, radii_um = _mapped(self._world.landing_um, centres, np.maximum(radii, 0.5))
        return _LandedLight(places_um, radii_um / DISC_RADIUS, "disc")

    def _install(self, light: _LandedLight) -> None:
        truth, unit_um = self._truth, _unit_um(self._truth)
        rates = self._world.switching_at(light.places_um) * light.levels * truth.scales.time_s
        places, widths = (light.places_um + self._offset_um) / unit_um, light.widths_um / unit_um
        room = truth.plant.side / 2 - EDGE_UM / unit_um - DISC_RADIUS * widths
        is_within = np.abs(places).max(axis=1) < room
        # Light beyond the square stays dark, and the solver is told of a spot at the centre.
        places[~is_within], widths[~is_within] = 0.0, BEAM_WIDTH_UM / unit_um
        self._within_square = to_mask(is_within)
        spots = _UnequalSpots.model_construct(
            polygon=None,
            positions=tuple(map(tuple, places.tolist())),
            strength=tuple((rates * math.pi * (DISC_RADIUS * widths) ** 2).tolist()),
            width=float(widths.mean()),
            each_width=tuple(widths.tolist()),
            shape=light.shape,
        )
        self.replace_spots(spots)
        super().set_light(self._mask & self._within_square)

    def _true_config(self, reach_um: Floats) -> Config:
        """The user's flaws of camera and tracers, in the world's own surfactant and optics."""
        world, told = self._world, in_physical_units(self._told)
        virtual: dict[str, Any] = {"frame_px": FRAME_PX, **told["piv"]["virtual"]}
        if not world.is_visible:
            virtual["glare"] = 0
        view_um = max(*virtual["frame_px"], *FRAME_PX) * PIXEL_UM
        side_um = view_um + 2 * (MARGIN_UM + np.abs(self._offset_um).max())
        piv = {"source": "virtual", "pixel_size": f"{PIXEL_UM} um", "virtual": virtual}
        return load_config(
            {
                "interface": {"desorption_a": f"{world.desorption_per_s!r} 1/s"},
                # The solver makes room for light as far out as its first spot.
                "spots": {
                    "positions": [[f"{min(far, side_um / 2 - EDGE_UM)} um" for far in reach_um]],
                    "width": f"{BEAM_WIDTH_UM} um",
                },
                "plant": {
                    "kind": "piv",
                    "boundary": "unbounded",
                    "side": f"{side_um} um",
                    "spacing": f"{max(SPACING_UM, side_um / MOST_ACROSS)} um",
                    "drift": told["plant"]["drift"],
                    "seed": _tracers_seed(self._told),
                },
                "piv": {**piv, "exposure": told["piv"].get("exposure")},
                "control": {"period": told["control"]["period"]},
            }
        )


def _tracers_seed(config: Config) -> int:
    """Runs that differ meet other tracers, or one run's noise would confirm what another found."""
    duration_ms = round(config.control.duration * config.scales.time_s * 1e3)
    run = config.plant.seed, duration_ms, config.light.dmd.levels
    return zlib.crc32(repr(run).encode())


def _believed_map(config: Config) -> Calibration:
    """What the user takes the projector to be: as calibrated, or else perfectly aligned."""
    if path := config.light.dmd.calibration:
        return Calibration.load(path)
    steps = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
    return Calibration.fit(steps * MIRROR_UM, np.subtract(MIRRORS, 1) / 2 + steps * (1, -1))


def _unit_um(config: Config) -> float:
    return config.scales.length_m * 1e6


def _mapped(
    mapping: Callable[[Floats], Floats], centres: Floats, radii: Floats | float
) -> tuple[Floats, Floats]:
    """The centres and radii of discs after a smooth map, which keeps them nearly round."""
    middle = mapping(centres)
    (a, b), (c, d) = ((mapping(centres + step) - middle).T for step in np.eye(2))
    return middle, radii * np.sqrt(np.abs(a * d - b * c))
