"""From a configuration to mirrors, through the protocol's frames, against plain arithmetic."""

import numpy as np
import pytest
from PIL import Image

from photoloop.core import BadInput, load_config
from photoloop.core.calibration import Calibration
from photoloop.drivers.gates.base import never
from photoloop.drivers.gates.protocol import Disc, Kind, Parser, encode
from photoloop.drivers.projectors.board import DrawingBoard
from photoloop.drivers.projectors.masks import IDENTITY, disc_shape
from photoloop.drivers.projectors.placer import Placer
from support.dmd import MATRIX, OFFSET
from support.screen import COLUMNS, ROWS

UNIT_UM = load_config().scales.length_m * 1e6


def barrel(points_um):
    """Optics that bend by some 10 mirrors at the edge."""
    points_um = np.asarray(points_um, float)
    bent = points_um * (1 - 4e-6 * (points_um**2).sum(axis=-1, keepdims=True))
    return bent @ MATRIX.T + OFFSET


GRID = np.stack(np.meshgrid(*[np.linspace(-100, 100, 6)] * 2), axis=-1).reshape(-1, 2)
CROOKED = Calibration.fit(GRID, barrel(GRID), degree=3)


class Bench:
    """A gate whose line loses nothing, but repeats every frame."""

    bridge_mirrors, draws_spots, description = (COLUMNS, ROWS), True, "the bench"

    def __init__(self, changes, calibration=CROOKED):
        self.board = DrawingBoard(calibration, self.bridge_mirrors, 60)
        light = {"light.gate": "dmd", "light.dmd.calibration": "the bench's"}
        self.config = load_config(None, {**light, "spots.width": 0.5, **changes})
        self.placer = Placer(self, self.config, never, by_hand=False)
        self.tell_bridge([(Kind.ARM, 10_000)])

    def tell_bridge(self, frames):
        replies = self.board.receive(b"".join(2 * encode(k, 1, load) for k, load in frames), 0.0)
        return Parser().feed(replies)[-1].payload

    def lit(self, mask):
        """(column, row) of each mirror that is on."""
        self.tell_bridge([(Kind.SET, mask)])
        on = np.zeros((ROWS, COLUMNS), bool)
        for shape in self.board.lit_shapes:
            on[shape.box] |= shape.on
        return np.argwhere(on)[:, ::-1]


def placed(changes):
    bench = Bench(changes)
    bench.placer.follow(bench.config)
    return bench


def test_small_discs_by_hand():
    def mirrors(*disc):
        shape = disc_shape(Disc(*disc), 1.0, IDENTITY, (9, 9))
        return shape and (np.argwhere(shape.on) + [side.start for side in shape.box]).tolist()

    assert mirrors(5, 5, 1) == [[4, 5], [5, 4], [5, 5], [5, 6], [6, 5]]
    assert mirrors(5.4, 2.6, 0) == [[3, 5]]
    assert mirrors(8, 5, 1) is None and mirrors(5, -1, 0) is None


def test_spots_land_through_distortion_with_light_in_proportion_to_their_strengths():
    even = placed({"spots.diameter": 14})
    uneven = placed(
        {
            "spots.diameter": 14,
            "spots.strength": [10, 5, 2, 0, 10, 10],
            "light.dmd.levels": [1, 1, 1, 1, 0.8, 1],
        }
    )
    centres = barrel(even.config.spots.layout.positions * UNIT_UM)
    for spot, share in enumerate([1, 0.5, 0.2, 0, 0.8, 1]):
        full, dimmed = even.lit(1 << spot), uneven.lit(1 << spot)
        assert full.mean(axis=0) == pytest.approx(centres[spot], abs=0.5)
        assert len(dimmed) == pytest.approx(share * len(full), abs=0.6)
        if share:
            assert dimmed.mean(axis=0) == pytest.approx(centres[spot], abs=0.6)
            assert dimmed.std(axis=0) == pytest.approx(full.std(axis=0), rel=0.03), "its shape"

    uneven.placer.follow(uneven.config.with_changes({"spots.strength": [1, 10, 1, 1, 1, 1]}))
    assert len(uneven.lit(0b10)) == len(even.lit(0b10))
    with pytest.raises(BadInput, match="no laser follows it"):
        uneven.placer.follow(uneven.config.with_changes({"spots.strength": 11}))


def test_a_picture_lies_upright_keeps_its_greys_and_gives_its_spots_strength(tmp_path):
    picture = np.zeros((600, 1200), np.uint16)
    picture[:300, :600], picture[300:, 600:] = 40_000, 10_000
    Image.fromarray(picture).save(tmp_path / "flag.png")
    image = {"spot": 1, "file": str(tmp_path / "flag.png"), "width": "60 um"}
    bench = placed({"spots.polygon": 2, "spots.diameter": 6, "spots.images": [image]})
    x, y = (CROOKED.to_interface(bench.lit(0b01)) - (3 * UNIT_UM, 0)).T
    bright, dim = (x < 0.5) & (y > -0.5), (x > -0.5) & (y < 0.5)
    assert (bright | dim).all() and bright.sum() / dim.sum() == pytest.approx(4, rel=0.1)
    assert (x[bright].mean(), y[bright].mean()) == pytest.approx((-15, 7.5), abs=0.5)
    assert len(x) == pytest.approx(len(bench.lit(0b10)), rel=0.03), "equal strengths"

    other = [{**image, "file": str(tmp_path / "other.png")}]
    Image.fromarray(picture * 0).save(other[0]["file"])
    for is_armed, refusal in ((True, "before the start"), (False, "is black")):
        with pytest.raises(BadInput, match=refusal):
            bench.placer.follow(bench.config.with_changes({"spots.images": other}), is_armed)


def test_a_spot_moves_with_the_next_mask_and_a_path_off_the_display_is_refused_at_once():
    path = {"spot": 2, "points": [[0, 0], [1, -6]], "duration": 4}
    bench = placed({"spots.paths": [path]})
    for time in (0.0, 0.7, 2.5):
        before = bench.board.lit_shapes
        bench.placer.move_to(time)
        assert all(a is b for a, b in zip(before, bench.board.lit_shapes, strict=True))
        centre = barrel(bench.config.spots.layout_at(time).positions[1] * UNIT_UM)
        assert bench.lit(0b10).mean(axis=0) == pytest.approx(centre, abs=0.5)

    astray = {**path, "points": [[0, 0], [0, 11], [1, 1]]}
    with pytest.raises(BadInput, match="spot 2 does not fit"):
        bench.placer.follow(bench.config.with_changes({"spots.paths": [astray]}))
    assert bench.lit(0b10).mean(axis=0) == pytest.approx(centre, abs=0.5)


def test_discs_in_pixels_need_no_calibration():
    bench = Bench({}, calibration=None)
    bench.placer.place_pixels([(10, 20, 3), (600.5, 400, 8, 0.5)])
    assert bench.lit(0b01).mean(axis=0).tolist() == [10, 20] and len(bench.lit(0b01)) == 29
    assert len(bench.lit(0b10)) == pytest.approx(np.pi * 64 / 2, rel=0.05)
    for bad in ((639, 20, 3), (10, 20, -1), (np.nan, 20, 3), (10, 20, 3, 2), (10, 20)):
        with pytest.raises(BadInput):
            bench.placer.place_pixels([bad])
    assert len(bench.lit(0b01)) == 29


@pytest.mark.parametrize(
    ("changes", "refusal"),
    [
        ({"spots.back_strength": 1}, "second wavelength"),
        ({"light.dmd.calibration": None}, "light.dmd.calibration: .*needs one"),
    ],
)
def test_what_no_projector_can_do_is_refused(changes, refusal):
    with pytest.raises(BadInput, match=refusal):
        placed(changes)
