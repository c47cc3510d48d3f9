"""The bridge to a display, as the controller starts it: CALIBRATION SCREEN."""

import sys

from ...qt import require_qt
from ..bridge import Display, serve_parent


def _open_screen() -> Display:
    require_qt()
    from .window import MirrorScreen

    return MirrorScreen(sys.argv[2])


if __name__ == "__main__":
    serve_parent(_open_screen, sys.argv[1])
