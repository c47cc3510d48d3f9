"""Runs on Linux for tests under Wine: each connection gets an AVR chip behind a COM port.

    avr_host.py DOSDEVICES    prints its TCP port, and ends when its input does

A caller sends a line, "BOARD gate" or "BOARD firmata". It is told its port as the runner would
tell it, and is then joined to the runner's input and output.
"""

import itertools
import os
import signal
import socketserver
import subprocess
import sys
import threading
from pathlib import Path

from support import avr

#: Windows needs a longer name for these than for COM1 to COM9.
NUMBERS = itertools.count(10)
SIGNALS = {avr.FREEZE: signal.SIGSTOP, avr.THAW: signal.SIGCONT}


class Session(socketserver.StreamRequestHandler):
    rbufsize = 0  # what follows the first line is the runner's
    disable_nagle_algorithm = True

    def handle(self):
        board, firmware = self.rfile.readline().decode().split()
        image = {"gate": avr.gate_image, "firmata": avr.firmata_image}[firmware](board)
        command = avr.runner_command(board, image)
        link = Path(sys.argv[1], f"com{next(NUMBERS)}")
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as runner:
            link.unlink(missing_ok=True)
            link.symlink_to(avr.announced_port(runner.stdout))
            self.wfile.write(f"PTY {link.name.upper()}\n".encode())
            threading.Thread(target=self._pass_on, args=(runner,), daemon=True).start()
            try:
                for line in runner.stdout:
                    self.wfile.write(line)
            finally:
                link.unlink()
                runner.kill()

    def _pass_on(self, runner):
        try:
            while letter := self.request.recv(1):
                if letter in SIGNALS:
                    runner.send_signal(SIGNALS[letter])
                else:
                    os.write(runner.stdin.fileno(), letter)
        finally:
            runner.kill()


if __name__ == "__main__":
    socketserver.ThreadingTCPServer.daemon_threads = True
    server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Session)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    print(server.server_address[1], flush=True)
    sys.stdin.read()
