"""Where channels of light land in the camera's picture: by their image, or by their flow."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ...core.geometry import Floats
from ...core.wire.messages import CameraFrame, PixelDisc
from ...core.wire.requests import FilmStep
from ...plant.piv.images.motion import Motion
from . import flow_finder
from .findings import StepFailed
from .flow_finder import PulseResponse, TileFlow
from .remote import RemoteRig
from .spot_finder import find_spots, light_in

#: A projector's picture and a camera's frame have both arrived after this time.
SETTLE_S, SETTLE_FRAMES = 0.1, 4
#: Of a pulse of light, and of the rest before it, in units of the surfactant's time.
PULSE = 2.0
MAX_PULSE_S = 5.0
INTERVALS = 10
#: More than the sensor takes, since a flow changes quickly near its centre.
MOST_TILES = 17_000
#: A faint flow is measured again until it is this clear, but at most so often.
CLEAR, MAX_REPEATS = 10.0, 4
#: Placing a flow's centre takes this many times the pulses that finding it does.
EXACT = 3
#: Between the weakest answer where a code says lit and the strongest where it says dark.
MIN_CONTRAST = 0.25
#: The χ² of a smooth flow beyond which the light is taken to drive it.
STRAINED = 100.0

Discs = Sequence[PixelDisc] | None


class Locator(ABC):
    """Channels are a projector's `discs`, or the rig's own spots if that is None."""

    #: Completes "found by".
    means: str
    #: The smallest spot that it locates well, as a radius in the camera's pixels.
    least_radius_px: float

    def __init__(self, rig: RemoteRig) -> None:
        self._rig = rig
        #: What the last `find` saw, over the whole frame.
        self.seen: Floats = np.zeros((1, 1))

    @abstractmethod
    def find(self, count: int, discs: Discs) -> Floats:
        """Light all channels, and return the (column, row) of what answers, strongest first."""

    def locate(self, count: int, discs: Discs) -> Floats:
        """As `find`, once the light is known to show, and as exactly as is worth while."""
        return self.find(count, discs)

    @abstractmethod
    def _picture(self, lit: Sequence[int], discs: Discs) -> Floats:
        """As `seen`, for some of the channels."""

    @abstractmethod
    def _heights(self, picture: Floats, centres: Floats) -> Floats: ...

    def identify(self, count: int, discs: Discs) -> Floats:
        """The (column, row) of each channel, with NaN for one that is not in view.

        Each channel blinks a code of its own. All codes are lit equally often, so that reading
        one needs no threshold, and whatever does not follow the light has none.
        """
        places = np.full((count, 2), np.nan)
        centres = self.find(count, discs)
        if not len(centres):
            return places
        slots = next(n for n in itertools.count(2) if math.comb(n, n // 2) >= count)
        codes = list(itertools.combinations(range(slots), slots // 2))[:count]
        groups = [[n for n, code in enumerate(codes) if slot in code] for slot in range(slots)]
        answers = np.array([self._heights(self._picture(lit, discs), centres) for lit in groups])
        answers /= self._heights(self.seen, centres)
        for centre, answer in zip(
            centres[::-1], answers.T[::-1], strict=True
        ):  # the strongest wins
            order = np.argsort(-answer)
            code = tuple(sorted(order[: slots // 2].tolist()))
            weakest_lit, strongest_dark = answer[order[slots // 2 - 1 : slots // 2 + 1]]
            if code in codes and weakest_lit > max(0.5, strongest_dark + MIN_CONTRAST):
                places[codes.index(code)] = centre
        return places


class ByImage(Locator):
    means = "its own image"
    least_radius_px = 4.0

    def __init__(self, rig: RemoteRig, frame_interval_s: float) -> None:
        super().__init__(rig)
        self._frames = max(SETTLE_FRAMES, round(SETTLE_S / frame_interval_s))
        #: The median radius at half height of what `find` last found.
        self.radius_px = math.nan

    def find(self, count: int, discs: Discs) -> Floats:
        self.seen = self._picture(range(count), discs)
        centres, radii = find_spots(self.seen)
        if len(radii):
            self.radius_px = float(np.median(radii))
        return centres

    def _picture(self, lit: Sequence[int], discs: Discs) -> Floats:
        steps = [FilmStep(_numbers(channels), self._frames, 1) for channels in ((), lit)]
        dark, bright = self._rig.film(steps, discs)
        return light_in([bright.image], [dark.image])

    def _heights(self, picture: Floats, centres: Floats) -> Floats:
        half = max(1, round(0.7 * self.radius_px))
        corners = np.maximum(centres.round().astype(int) - half, 0)
        side = 2 * half + 1
        return np.array([picture[y : y + side, x : x + side].mean() for x, y in corners])


class ByFlow(Locator):
    means = "the flow that it drives"
    least_radius_px = 12.0

    def __init__(self, rig: RemoteRig, frame_interval_s: float, time_unit_s: float) -> None:
        super().__init__(rig)
        frames = max(3, round(min(PULSE * time_unit_s, MAX_PULSE_S) / frame_interval_s))
        self._intervals = min(INTERVALS, frames)
        self._gap = round(frames / self._intervals)
        self._repeats = 1
        self._response = PulseResponse(np.ones(self._intervals), 0.0, 0.0)
        self._tiles = np.zeros((1, 1, 2))

    def find(self, count: int, discs: Discs) -> Floats:
        pulses = [self._pulse(range(count), discs)]
        while (response := flow_finder.learn_response(flow_finder.pooled(pulses))).clarity < CLEAR:
            if len(pulses) == MAX_REPEATS:
                break
            pulses.append(self._pulse(range(count), discs))
        self._response, self._repeats = response, len(pulses)
        return self._sources(flow_finder.pooled(pulses))

    def locate(self, count: int, discs: Discs) -> Floats:
        pulses = [self._pulse(range(count), discs) for _ in range(EXACT * self._repeats)]
        flow = flow_finder.pooled(pulses)
        self._response = flow_finder.learn_response(flow)
        return self._sources(flow)

    def stirs(self, count: int, discs: Discs) -> bool:
        """Whether the light drives any flow in view, even with its centre elsewhere."""
        dark, lit = (self._pulse(channels, discs) for channels in ((), range(count)))
        change = lit._replace(pull=lit.pull - dark.pull)
        late = np.arange(self._intervals) >= self._intervals // 3  # the flow may turn round
        return any(
            flow_finder.strain_evidence(change.weighted(part.astype(float))) > STRAINED
            for part in (late, ~late)
        )

    def _picture(self, lit: Sequence[int], discs: Discs) -> Floats:
        flow = flow_finder.pooled([self._pulse(lit, discs) for _ in range(self._repeats)])
        return flow_finder.outflow(flow.weighted(self._response.weights), self._response.scale_px)

    def _heights(self, picture: Floats, centres: Floats) -> Floats:
        columns = np.abs(self._tiles[0, :, 0] - centres[:, :1]).argmin(axis=1)
        rows = np.abs(self._tiles[:, 0, 1] - centres[:, 1:]).argmin(axis=1)
        return picture[rows, columns]

    def _sources(self, pulse: TileFlow) -> Floats:
        flow, scale_px = pulse.weighted(self._response.weights), self._response.scale_px
        self.seen, self._tiles = flow_finder.outflow(flow, scale_px), flow.centres
        return flow_finder.find_sources(flow, scale_px)

    def _pulse(self, lit: Sequence[int], discs: Discs) -> TileFlow:
        rest = FilmStep([], self._gap * self._intervals, 1)
        pulse = [FilmStep(_numbers(lit), self._gap, 1)] * self._intervals
        return _tile_flow(self._rig.film([rest, *pulse], discs))


def _tile_flow(frames: Sequence[CameraFrame]) -> TileFlow:
    motion = Motion(frames[0].image.shape, most_tiles=MOST_TILES)
    prepared = [motion.prepare(frame.image) for frame in frames]
    stiffness, pull = [], []
    for before, after in itertools.pairwise(prepared):
        cells = motion.between(before, after)
        if isinstance(cells, str):
            raise StepFailed(
                f"the tracers cannot be followed from frame to frame ({cells}); "
                "let the fluid come to rest, and check the picture"
            )
        stiffness.append(cells.stiffness)
        pull.append(cells.pull)
    return TileFlow(motion.centres, np.array(stiffness, float), np.array(pull, float))


def _numbers(channels: Sequence[int]) -> list[int]:
    return [channel + 1 for channel in channels]
