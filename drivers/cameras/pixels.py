"""Grey values at their full depth, from whatever an image file holds."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageMode

from ...core.errors import BadInput, InUse
from .signatures import IMAGE, PNG, kind_of, signature

MAX_PIXELS = 80_000_000
COLOURS = ("red", "green", "blue")
_PNG_DEPTH_AT = 24
_LUMINANCE = np.array([0.299, 0.587, 0.114], np.float32)

#: A number from 1, or a name.
Channel = int | str | None


def lossy_notice(name: str, codec: str) -> str:
    return (
        f"{name} is compressed with the lossy codec {codec}, whose errors can exceed the shifts "
        "that are measured; record TIFF, PNG or FFV1"
    )


def read_picture(path: Path, channel: Channel = None) -> NDArray[Any]:
    """From a PNG, BMP, PGM or JPEG file."""
    head, formats = signature(path), ("PNG", "BMP", "PPM", "JPEG")
    if (kind := kind_of(head)) not in (IMAGE, None):
        raise BadInput(f"{path} is not an image but {kind}")
    with explained(path), path.open("rb") as file, Image.open(file, formats=formats) as picture:
        require_small(picture.width * picture.height)
        if head.startswith(PNG) and head[_PNG_DEPTH_AT] == 16:
            import imagecodecs  # Pillow cuts 16-bit colour to 8 bits

            samples = np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
            return grey(samples[..., : 3 if samples.shape[2] >= 3 else 1], channel, is_colour=True)
        is_grey = len(ImageMode.getmode(picture.mode).bands) == 1 and picture.mode != "P"
        return grey(np.array(picture if is_grey else picture.convert("RGB")), channel, True)


def grey(samples: NDArray[Any], channel: Channel, is_colour: bool) -> NDArray[Any]:
    """(rows, columns) from (rows, columns[, samples]), in one of the four types that we sense."""
    samples = np.atleast_3d(samples)
    count, first = samples.shape[2], samples[..., 0]
    if channel is None and is_colour and count == 3:
        is_grey = (samples == first[..., None]).all()
        image = first if is_grey else samples.astype(np.float32) @ _LUMINANCE
    else:
        names = COLOURS if is_colour and count == 3 else ()
        image = samples[..., channel_index(channel, count, names)]
    kind, size = image.dtype.kind, image.dtype.itemsize
    if kind not in "buif":
        raise BadInput(f"its pixels are of the type {image.dtype}, and no grey values")
    if kind in "bu" and size <= 2:
        return np.ascontiguousarray(image, np.uint8 if size == 1 else np.uint16)
    return np.ascontiguousarray(image, np.int32 if kind == "i" and size <= 4 else np.float32)


def channel_index(channel: Channel, count: int, names: tuple[str, ...] = ()) -> int:
    """Counted from 0. It must be chosen if there are several."""
    known = [name.lower() for name in names]
    if isinstance(channel, str) and channel.lower() in known:
        return known.index(channel.lower())
    if isinstance(channel, int) and channel <= count:
        return channel - 1
    if count == 1 and channel in (None, *COLOURS):
        return 0
    choices = f"1 to {count}" + (f" ({', '.join(names):.200})" if any(names) else "")
    if channel is None:
        raise ChannelError(f"it has {count} channels; set piv.channel to one of {choices}")
    raise ChannelError(f"piv.channel is {channel!r}, and its channels are {choices}")


class ChannelError(BadInput):
    """The configuration is to blame, so the next file would fare no better."""


def require_small(pixels: int) -> None:
    if pixels > MAX_PIXELS:
        raise BadInput(f"an image has more than the limit of {MAX_PIXELS:,} pixels")


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turns whatever a decoder raises into one message that names the file."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about odd or cut tags
            yield
    except BadInput as error:
        if str(path) in str(error):
            raise
        raise type(error)(f"cannot use {path}: {error}") from None
    except PermissionError as error:
        raise InUse(f"cannot read {path}: {error.strerror}") from None
    except Exception as error:  # decoders raise many unrelated types
        cause = getattr(error, "strerror", None) or "it is cut short, or not a usable image"
        raise BadInput(f"cannot read {path}: {cause}") from None
