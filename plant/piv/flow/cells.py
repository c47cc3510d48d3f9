"""What a pair of frames, or a vector field, says about the motion in each cell of a grid."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.geometry import Floats

Singles = NDArray[np.float32]


class Cells(NamedTuple):
    """A cell that moves by `shift` + u is left with the squared error

        change - 2 u · pull + u · stiffness · u,

    which is least for stiffness · u = pull. A cell that says nothing is all zero.
    """

    #: xx, xy and yy, shape (3, rows, columns).
    stiffness: Singles
    pull: Singles
    change: Singles
    #: How much there is to see in a cell, in the units of `change`.
    texture: Singles
    shift: Floats

    @classmethod
    def of_vectors(cls, vectors: Floats) -> "Cells":
        """From shape (rows, columns, 2), with NaN for a bad vector and at least one good one."""
        valid = np.isfinite(vectors).all(axis=-1)
        shift = np.median(vectors[valid], axis=0)
        pull = np.where(valid, np.moveaxis(vectors - shift, -1, 0), 0).astype(np.float32)
        change, present = pull[0] ** 2 + pull[1] ** 2, np.asarray(valid, np.float32)
        return cls(np.array([present, 0 * present, present]), pull, change, present, shift)
