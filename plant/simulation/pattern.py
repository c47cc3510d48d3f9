"""A spot's pattern of light, from a picture."""

import numpy as np
from PIL import Image
from scipy import ndimage

from ...core.config.spots import SpotImage
from ...core.errors import BadInput
from ...core.geometry import Floats
from ...core.pictures import read_brightness
from .grid import Grid, Indices


class Pattern:
    """The picture lies upright, centred on its spot. Its light adds up to the spot's strength."""

    def __init__(self, image: SpotImage, spacing: float) -> None:
        self._file = image.file
        brightness = read_brightness(image.file)
        self.size = image.width * np.array([1, brightness.height / brightness.width])
        # Down to half a cell by averaging, so that fine lines keep their share of the light.
        columns, rows = np.clip(np.ceil(2 * self.size / spacing), 1, 4096).astype(int)
        averaged = np.asarray(brightness.resize((columns, rows), Image.Resampling.BOX))[::-1]
        self._pixels = ndimage.gaussian_filter(np.pad(np.maximum(averaged, 0), 3), 0.7)
        self._pitch = self.size / (columns, rows)

    def shares(self, grid: Grid, centre: Floats) -> tuple[Indices, Floats]:
        cells = grid.near(centre, self.size.max() / 2 + 2 * grid.spacing)
        offsets = (np.column_stack([grid.x[cells], grid.y[cells]]) - centre) / self._pitch
        places = offsets[:, ::-1] + (np.array(self._pixels.shape) - 1) / 2
        light = ndimage.map_coordinates(self._pixels, places.T, order=1).astype(float)
        if not light.sum() > 0:
            raise BadInput(f"spots.images: {self._file} is black, or too small for the grid")
        return cells[light > 0], light[light > 0] / light.sum()
