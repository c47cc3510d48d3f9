"""An X server whose pixels can be read from outside, without Qt."""

import os
import struct
import subprocess

import numpy as np

from .system import need_programs

COLUMNS, ROWS = 640, 480


class Screen:
    def __init__(self, folder):
        need_programs("Xvfb")
        self._dump = folder / "Xvfb_screen0"
        # A white desktop, so that black can only be our window's doing.
        command = f"Xvfb -displayfd 1 -screen 0 {COLUMNS}x{ROWS}x24 -wr -noreset -nolisten tcp"
        self._server = subprocess.Popen(
            [*command.split(), "-fbdir", folder], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        display = self._server.stdout.readline().decode().strip()
        assert display, "Xvfb did not start"
        self.variables = {"DISPLAY": f":{display}", "QT_QPA_PLATFORM": "xcb"}
        self.environment = {**os.environ, **self.variables}

    def pixels(self):
        """0xRRGGBB by row and column, from the server's frame buffer in XWD format."""
        return self.live_pixels() & 0xFFFFFF

    def live_pixels(self):
        """A view that follows the screen. The top byte of each pixel means nothing."""
        header = struct.unpack(">25I", np.fromfile(self._dump, np.uint8, 100))
        start = header[0] + 12 * header[19]
        return np.memmap(self._dump, "<u4", "r", start, (ROWS, COLUMNS)).view(np.ndarray)

    def close(self):
        self._server.terminate()
        self._server.communicate()
