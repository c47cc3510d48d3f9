"""How the field method divides a frame into tiles, and which of them the user has masked."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from ....core.config import Config
from ....core.errors import BadInput
from ....core.geometry import Bools, Floats
from ....drivers.cameras.images import read_image

#: Frames are smoothed by a Gaussian this wide, which keeps its shape between the pixels.
SMOOTHING_PX = 0.9
#: Smoothing has mixed each row into its neighbours, so every other one holds nearly all there is.
ROW_STEP = 2
#: How far the filter and the gradient look beyond a tile.
REACH_PX = 10
#: Tiles grow with the frame, so that the fit never costs more than the pixels.
LEAST_SIDE_PX, MOST_TILES = 8, 4096


class Tiles:
    """`counts` of tiles of `side` pixels from `corner` on, both as (column, row)."""

    def __init__(self, shape: tuple[int, ...], most: int = MOST_TILES) -> None:
        self.shape, room = shape, np.array(shape[::-1]) - 2 * REACH_PX
        if room.min() < LEAST_SIDE_PX:
            raise BadInput(
                f'piv.method = "field" needs frames of at least {2 * REACH_PX + LEAST_SIDE_PX} '
                f"pixels each way, and these have {shape[1]} x {shape[0]}"
            )
        self.side = LEAST_SIDE_PX
        while (room // self.side).prod() > most and self.side + LEAST_SIDE_PX <= room.min():
            self.side += LEAST_SIDE_PX
        self.counts = room // self.side
        self.corner = REACH_PX + room % self.side // 2
        first = self.corner + (self.side - np.array([1, ROW_STEP])) / 2
        x, y = (first[n] + np.arange(self.counts[n]) * self.side for n in (0, 1))
        #: Of the pixels that are used, as (column, row), shape (rows, columns, 2).
        self.centres: Floats = np.stack(np.meshgrid(x, y), axis=-1)

    @property
    def margin_px(self) -> float:
        """How far from its centre a tile still sees much of what is there."""
        return self.side / 2 + REACH_PX

    def clear_of(self, masked: Bools) -> Bools:
        """Which tiles see none of these pixels."""
        touched = ndimage.maximum_filter(masked, 2 * int(self.margin_px) + 1)
        columns, rows = np.moveaxis(self.centres.astype(int), -1, 0)
        return ~touched[rows, columns]


def unmasked(config: Config, tiles: Tiles) -> Bools:
    """Which tiles are clear of the white in piv.mask_image."""
    if not config.piv.mask_image:
        return np.ones(tiles.centres.shape[:2], bool)
    mask = read_image(Path(config.piv.mask_image))
    if mask.shape != tiles.shape:
        theirs, ours = (f"{shape[1]} x {shape[0]}" for shape in (mask.shape, tiles.shape))
        raise BadInput(f"piv.mask_image has {theirs} pixels, and the frames have {ours}")
    usable = tiles.clear_of(mask > mask.max() / 2)
    if not usable.any():
        raise BadInput("piv.mask_image leaves nothing; make white only what is to be left out")
    return usable
