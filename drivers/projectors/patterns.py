"""A pattern to focus and align a projector by."""

from ...core.wire.messages import PixelDisc


def nine_dots(mirrors: tuple[int, int], radius: float | None = None) -> list[PixelDisc]:
    """Three by three. The first two are larger, which shows a turned or mirrored picture."""
    columns, rows = mirrors
    step = min(columns, rows) // 4
    grid = [(columns // 2 + i * step, rows // 2 + j * step) for j in (-1, 0, 1) for i in (-1, 0, 1)]
    radius, sizes = radius or step / 12, (2.0, 1.5, *[1.0] * 7)
    return [(x, y, size * radius) for (x, y), size in zip(grid, sizes, strict=True)]
