"""Inject one fault, and take it away again."""

import contextlib
import sqlite3
import threading
import time

import psutil

from .plan import CABLE_KINDS

#: How long a fault waits for its process or its file. The first of a pair may take that away.
FIRST_WAIT_S, SECOND_WAIT_S = 30.0, 4.0
#: A file may grow to one of these sizes. The larger leaves room for a rescue file.
FULL_DISKS = (1, 60_000)


class Strike(threading.Thread):
    """`began_s` stays None if its target never came to exist."""

    def __init__(self, fault, trial):
        super().__init__(daemon=True)
        self.fault, self._trial = fault, trial
        self.began_s = self.ended_s = None
        self.has_begun = threading.Event()
        self.start()

    def run(self):
        try:
            time.sleep(self.fault.after_s)
            with contextlib.suppress(psutil.NoSuchProcess, TimeoutError), self._injected():
                self.began_s = time.perf_counter()
                self.has_begun.set()
                time.sleep(0 if self.fault.kind == "kill" else self.fault.lasts_s)
        finally:
            self.ended_s = time.perf_counter()
            self.has_begun.set()

    @contextlib.contextmanager
    def _injected(self):
        (kind, target, *_), place = self.fault, self._trial.place
        with contextlib.ExitStack() as undo:
            if kind in CABLE_KINDS:
                undo.enter_context(self._trial.fakes[target].troubled(kind))
            elif kind == "kill":
                self._process(target).kill()
            elif kind == "freeze":
                (process := self._process(target)).suspend()
                undo.callback(process.resume)
            elif kind == "full disk":
                process, endless = self._process("controller"), psutil.RLIM_INFINITY
                size = FULL_DISKS[self._trial.plan.seed % 2]
                process.rlimit(psutil.RLIMIT_FSIZE, (size, endless))
                undo.callback(process.rlimit, psutil.RLIMIT_FSIZE, (endless, endless))
            elif kind == "locked disk":
                file = self._first(lambda: list(place.runs.glob("[!.]*/run.sqlite")))
                database = undo.enter_context(contextlib.closing(sqlite3.connect(file, 30)))
                database.execute("BEGIN IMMEDIATE")
            else:
                (flag := place.folder / kind.replace(" ", "-")).touch()
                undo.callback(flag.unlink)
            yield

    def _process(self, target):
        if target == "controller":
            return psutil.Process(self._trial.command.process.pid)
        return self._first(lambda: self._trial.place.helpers(target))

    def _first(self, find):
        deadline_s = time.perf_counter() + (SECOND_WAIT_S if self.fault.after_s else FIRST_WAIT_S)
        while not (found := find()):
            if time.perf_counter() > deadline_s:
                raise TimeoutError
            time.sleep(0.1)
        return found[0]
