"""What one worker keeps from trial to trial: a folder, a screen, a plant and a daemon."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import threading

import psutil

from photoloop.core.system.processes import ONE_THREAD
from support.command import wait_for
from support.dmd import write_pairs
from support.lab_drivers import install
from support.screen import Screen

RULE = """
import os, time
from photoloop.controller.rules import Rule

class Blink(Rule):
    needs_kick, turn = False, False

    def decide(self, now, velocities):
        while os.path.exists("hung-rule"):
            time.sleep(0.02)
        self.turn = not self.turn
        return [self.turn, not self.turn]
"""
MODULES = {
    "guard": "guard.process",
    "plant": "free_plant",
    "rule": "rules.worker",
    "bridge": "projectors.",
}


class Command:
    """Its messages go to a pipe, since a full disk is a limit on the size of its files."""

    def __init__(self, place, *words):
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "campaign.launcher", *map(str, words)],
            cwd=place.folder,
            env={**place.environment, "CAMPAIGN_WORKER": str(place.folder)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self.lines = []
        self.reader = threading.Thread(target=self.lines.extend, args=(self.process.stdout,))
        self.reader.daemon = True
        self.reader.start()

    @property
    def text(self):
        return "".join(self.lines)


class Workplace:
    def __init__(self, folder, has_screen):
        self.folder, self.runs = folder, folder / "runs"
        self.runs.mkdir(parents=True)
        self.decisions = folder / "decisions"
        self.decisions.touch()
        (folder / "blink.py").write_text(RULE)
        self.pairs = write_pairs(folder)
        self.screen = Screen(folder) if has_screen else None
        self.environment = {
            **os.environ,
            **ONE_THREAD,
            **(self.screen.variables if self.screen else {}),
            "PYTHONPATH": f"{install(folder)}{os.pathsep}{os.environ['PYTHONPATH']}",
            "PHOTOLOOP_STATE": str(folder / "state"),
            "DECISIONS_FILE": str(self.decisions),
        }
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        command = [sys.executable, "-P", "-m", "support.free_plant"]
        self._plant = subprocess.Popen(command, env=self.environment, **pipes)
        self._plant_address = self._plant.stdout.readline().decode().strip()
        self._daemon, self._strangers = None, set()

    def prepare(self, shares_plant):
        self.decisions.write_text("0")
        (self.folder / "shared-plant").unlink(missing_ok=True)
        if shares_plant:
            (self.folder / "shared-plant").write_text(self._plant_address)
        for run in self.runs.iterdir():
            shutil.rmtree(run)

    def daemon(self):
        """The one from the last trial, if that has left it alive."""
        if not self._daemon or self._daemon.process.poll() is not None:
            daemon = Command(self, "daemon", "--address=127.0.0.1:0", "--allow-rule=blink.py")
            daemon.address = wait_for(lambda: re.search(r"listening on (\S+)", daemon.text))[1]
            self._daemon = daemon
        return self._daemon

    def family(self):
        """Every live process that descends from our commands, however it was orphaned."""
        found = []
        for process in psutil.process_iter():
            if process not in self._strangers:
                with contextlib.suppress(psutil.Error):
                    environment = process.environ()  # a zombie has none
                    if environment.get("CAMPAIGN_WORKER") == str(self.folder):
                        found.append(process)
                    elif environment and process.ppid() != os.getpid():
                        self._strangers.add(process)
        return found

    def helpers(self, role=None):
        """The processes of one role, or of any."""
        found = []
        for process in self.family():
            with contextlib.suppress(psutil.Error):
                words = " ".join(process.cmdline())
                if MODULES[role] in words if role else words and "campaign.launcher" not in words:
                    found.append(process)
        return found

    def clear(self):
        for process in self.family():
            with contextlib.suppress(psutil.Error):
                process.kill()
        if self._daemon:
            self._daemon.process.wait()

    def close(self):
        self.clear()
        self._plant.terminate()
        self._plant.communicate()
        if self.screen:
            self.screen.close()
