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
        data = self._dump.read_bytes()
        header = struct.unpack(">25I", data[:100])
        start = header[0] + 12 * header[19]
        return np.frombuffer(data, "<u4", ROWS * COLUMNS, start).reshape(ROWS, COLUMNS) & 0xFFFFFF

    def close(self):
        self._server.terminate()
        self._server.communicate()
