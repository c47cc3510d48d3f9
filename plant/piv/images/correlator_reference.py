"""The correlator's method in plain numpy, one pair at a time, to test the kernels against."""

import numpy as np
from scipy import ndimage

from ....core.geometry import Floats


def correlate_pair(first: Floats, second: Floats) -> tuple[Floats, float, float]:
    """The shift (right, down), peak ratio and correlation, for a pair with a clear peak."""
    size = len(first)
    y, x = np.indices(first.shape) - (size - 1) / 2
    slope = sum(axis * np.sum((first + second) / 2 * axis) / np.sum(axis**2) for axis in (x, y))
    first, second = first - first.mean() - slope, second - second.mean() - slope

    plane = np.fft.ifft2(np.fft.fft2(first).conj() * np.fft.fft2(second)).real
    summits = np.sort(plane[plane == ndimage.maximum_filter(plane, 3, mode="wrap")])
    peak = np.array(np.unravel_index(plane.argmax(), plane.shape))
    down, right = (peak + size // 2) % size - size // 2
    first, second = _shared(first, second, right, down)

    def coefficient(x: int, y: int) -> float:
        a, b = _shared(first, second, x, y)
        return np.corrcoef(a.ravel(), b.ravel())[0, 1]

    x_side = 1 if coefficient(1, 0) > coefficient(-1, 0) else -1
    y_side = 1 if coefficient(0, 1) > coefficient(0, -1) else -1
    shifts = [(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (x_side, y_side)]
    terms = [(1, x, y, x * x / 2, x * y, y * y / 2) for x, y in shifts]
    _, *gradient, xx, xy, yy = np.linalg.solve(terms, np.log([coefficient(*s) for s in shifts]))
    summit = (right, down) - np.linalg.solve([[xx, xy], [xy, yy]], gradient)
    return summit, summits[-1] / summits[-2], coefficient(0, 0)


def _shared(first: Floats, second: Floats, right: int, down: int) -> tuple[Floats, Floats]:
    """The parts that show the same tracers, if these have moved by (right, down)."""

    def part(image: Floats, x: int, y: int) -> Floats:
        rows, columns = image.shape
        return image[max(0, y) : rows + min(0, y), max(0, x) : columns + min(0, x)]

    return part(first, -right, -down), part(second, right, down)
