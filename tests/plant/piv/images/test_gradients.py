"""The field method's kernels against plain numpy."""

import numpy as np
import pytest

from photoloop.plant.piv.images import gradients, gradients_reference
from photoloop.plant.piv.images.motion import Motion


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.int32, np.float32])
@pytest.mark.parametrize("shape", [(28, 28), (41, 63), (30, 64), (29, 95)])
def test_the_filter(dtype, shape):
    low, high = {np.uint16: (0, 65535), np.int32: (-9999, 9999)}.get(dtype, (0, 255))
    image = np.random.default_rng(0).uniform(low, high, shape).astype(dtype)
    offset = np.array([0.3, -0.5])
    filtered, _ = gradients.band_pass(image, offset)
    plain = gradients_reference.band_pass(image.astype(float), offset)
    np.testing.assert_allclose(filtered[:, : plain.shape[1]], plain, atol=1e-6 * high)


@pytest.mark.parametrize("tile", [8, 16])
def test_the_sums(tile):
    first, second = np.random.default_rng(0).normal(size=(2, 44, 60)).astype(np.float32)
    sums = np.empty((7, 32 // tile, 48 // tile), np.float32)
    gradients.tile_sums(first, second, 1.5, np.array([(3, 7), (6, 3)]), tile, sums)
    products = gradients_reference.products(first[4:42, :54], 1.5 * second[:38, 3:57])
    used = products[:, 3 : 35 : gradients.ROW_STEP, 3:51]
    plain = used.reshape(7, 32 // tile, -1, 48 // tile, tile).sum(axis=(2, 4))
    np.testing.assert_allclose(sums, plain, atol=1e-3)


def test_a_tile_reads_the_flow_at_its_centre():
    """Tracers that spread from a known point, which the tiles' readings must point back to."""
    places, source = np.random.default_rng(1).uniform(0, 200, (4000, 2)), np.array([100.0, 100.0])

    def picture(zoom):
        x, y = (source + zoom * (places - source)).T
        along = [np.exp(-((np.arange(200) - at[:, None]) ** 2) / 3) for at in (y, x)]
        return along[0].T @ along[1]

    motion = Motion((200, 200))
    cells = motion.between(*(motion.prepare(picture(zoom)) for zoom in (0.999, 1.001)))
    (xx, xy, yy), (x, y) = cells.stiffness, np.moveaxis(0.002 * (motion.centres - source), -1, 0)
    left = cells.pull - [xx * x + xy * y, xy * x + yy * y]
    off_px = left.sum(axis=(1, 2)) / [xx.sum(), yy.sum()] / 0.002
    assert off_px == pytest.approx([0, 0], abs=0.2)
