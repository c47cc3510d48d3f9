"""Read a picture of light, as the simulation and a projector both take it."""

import warnings

from PIL import Image, ImageOps

from .errors import BadInput

MAX_PIXELS = 50_000_000


def read_brightness(file: str) -> Image.Image:
    """The picture upright, with one float for each pixel."""
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(file) as opened:
            if opened.width * opened.height > MAX_PIXELS:
                raise ValueError(f"it has more than the limit of {MAX_PIXELS:,} pixels")
            picture = ImageOps.exif_transpose(opened)
            if picture.has_transparency_data:  # what is transparent is dark
                black = Image.new("RGBA", picture.size, "black")
                picture = Image.alpha_composite(black, picture.convert("RGBA"))
            return picture.convert("F")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise BadInput(f"spots.images: cannot read {file} as a picture: {error}") from error
