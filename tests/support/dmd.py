"""A DMD's calibration, and plain arithmetic for the picture that it should show."""

import numpy as np

from .screen import COLUMNS, ROWS

#: Mirrored, sheared and turned, as real optics are.
MATRIX = np.array([[2.4, 0.7], [0.5, -2.1]])
OFFSET = np.array([317.3, 243.6])
WHITE = 0xFFFFFF


def write_pairs(folder):
    points = np.array([[-80, -60], [80, -60], [80, 60], [-80, 60], [0, 0]], float)
    path = folder / "pairs.csv"
    pairs = np.hstack([points, points @ MATRIX.T + OFFSET])
    np.savetxt(path, pairs, "%.6f", ",", header="x_um,y_um,column,row", comments="")
    return str(path)


def expected_picture(config, mask):
    """Every mirror is tested against every lit spot, at the protocol's resolution."""
    pixels = np.stack(np.meshgrid(np.arange(COLUMNS), np.arange(ROWS)), axis=-1)
    interface_um = (pixels - OFFSET) @ np.linalg.inv(MATRIX).T
    unit_um = config.scales.length_m * 1e6
    radius_um = round(2 * config.spots.width * unit_um * 16) / 16
    picture = np.zeros((ROWS, COLUMNS), int)
    for spot, centre in enumerate(np.round(config.spots.layout.positions * unit_um * 16) / 16):
        if mask >> spot & 1:
            picture[np.linalg.norm(interface_um - centre, axis=-1) <= radius_um] = WHITE
    return picture


def centres_of(config):
    """Each spot's (column, row)."""
    centres = config.spots.layout.positions * config.scales.length_m * 1e6 @ MATRIX.T + OFFSET
    return centres.round().astype(int).tolist()


def lit_on(screen, config):
    """The spots whose centres are white."""
    pixels = screen.pixels()
    lit = [pixels[row, column] == WHITE for column, row in centres_of(config)]
    return sum(1 << spot for spot, is_lit in enumerate(lit) if is_lit)
