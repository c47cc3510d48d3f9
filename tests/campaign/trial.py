"""One trial: light a run, inject its faults, end it, and judge by the fakes what came of it."""

import contextlib
import re
import signal
import subprocess
import threading
import time

import tomli_w

from photoloop.controller import Client
from photoloop.core import open_run
from photoloop.core.errors import PhotoloopError

from .fakes import Fakes
from .faults import Strike
from .workplace import Command

PATIENCE_S = 60.0
#: Once the faults are over, the light must be off and the helpers gone within these times.
DARK_S, GONE_S = 15.0, 25.0
#: With no process left, a board still gets this long for its watchdog.
WATCHDOG_S = 0.2
STATUS_POLL_S = 0.1
FINDINGS = ("light left on", "false dark", "orphan", "unreported loss", "hang or traceback")


class Trial:
    def __init__(self, plan, place):
        self.plan, self.place = plan, place
        #: Each broken promise, as (one of FINDINGS, the details).
        self.findings = []
        self.times_s, self.remarks = {}, []
        self._messages = []
        self._is_ending, self._is_over = threading.Event(), threading.Event()
        self._threads = []

    def run(self):
        """The result, or None if the run fell over by itself before the first fault."""
        plan = self.plan
        self.place.prepare(shares_plant=not plan.strikes("plant"))
        with contextlib.closing(Fakes(plan, self.place)) as self.fakes:
            try:
                strikes = self._play()
            finally:
                self._is_over.set()
                for thread in self._threads:
                    thread.join(PATIENCE_S)
        if self.findings:
            self.remarks.append(f"{self._messages} {self.command.text[-1500:]}")
            self.place.clear()
        injected = [f"{s.fault.kind}: {s.fault.target}" for s in strikes if s.began_s]
        result = {"seed": plan.seed, "host": plan.host, "gate": plan.gate, "lasers": plan.lasers}
        result |= {"faults": injected, "times_s": self.times_s, "remarks": self.remarks}
        return result | {"findings": self.findings} if injected or self.findings else None

    def _play(self):
        plan = self.plan
        is_ready = self._launch()
        time.sleep(plan.moment_s)
        is_ready = is_ready and self._is_alive and (plan.is_early or self._is_lit())
        strikes = [Strike(fault, self) for fault in plan.faults if is_ready]
        for strike in strikes[:1]:
            strike.has_begun.wait()
        time.sleep(plan.ending_after_s)
        was_lit, asked_s = self.fakes.lit(), self._end()
        for strike in strikes:
            strike.join()
        self._judge_light(strikes, was_lit, asked_s)
        self._close_run()
        if not _soon(lambda: not self.place.helpers(), GONE_S):
            self._find("orphan", [process.cmdline() for process in self.place.helpers()])
        self._judge_data()
        if re.search("Traceback|unexpected", self.all_said):
            self._find("hang or traceback", "see its messages")
        return strikes

    def _launch(self):
        if self.plan.host == "run":
            (file := self.place.folder / "rig.toml").write_text(tomli_w.dumps(self.fakes.settings))
            self.command = Command(self.place, "run", file, "--out", self.place.runs / "run")
        else:
            self.command = self.place.daemon()
            self.command.lines.clear()
            self._threads = [threading.Thread(target=job) for job in (self._start, self._poll)]
            for thread in self._threads:
                thread.start()
        if not self.plan.is_early:
            _soon(lambda: self._is_lit() or not self._is_alive or self._messages, PATIENCE_S)
        return self.plan.is_early or self._is_lit()

    def _start(self):
        with self._client() as client:
            client.load(self.fakes.settings)
            if not self._is_ending.is_set():
                client.start()

    def _poll(self):
        """A status must never call a device off that was on all the while it was asked for."""
        with self._client(quiet=True) as client:
            while not self._is_over.wait(STATUS_POLL_S):
                asked_s, status = time.perf_counter(), client.status()
                for name, fake in self.fakes.items():
                    is_on, since_s = fake.look()
                    is_box = "laser" in name and "box" in self.plan.lasers
                    names = ("laser 1", "laser 2") if is_box else (name,)
                    says_off = all(status.lights.get(one, "off") == "off" for one in names)
                    if is_on and since_s < asked_s and says_off:
                        return self._find("false dark", f"{name} is on, and {status}")
        return None

    @contextlib.contextmanager
    def _client(self, quiet=False):
        """A daemon that is killed is noticed by its silence, so then that is kept short."""
        is_killed = ("kill", "controller") in [fault[:2] for fault in self.plan.faults]
        is_brief = is_killed or (quiet and self.plan.ending == "SIGTERM")
        try:
            with Client(self.command.address, timeout_s=2.0 if is_brief else 20.0) as client:
                yield client
        except PhotoloopError as error:
            self._messages += [] if quiet else [str(error)]

    def _end(self):
        """Returns when the stop was asked for, if one was."""
        self._is_ending.set()
        ending, process, asked_s = self.plan.ending, self.command.process, None
        if not self._is_alive:
            return None
        if ending in ("stop", "emergency stop"):
            said, claims_dark = len(self._messages), False
            with self._client() as client:
                client.status()
                asked_s = time.perf_counter()
                getattr(client, ending.replace(" ", "_"))()
                claims_dark = True
            self._judge_claim(claims_dark, " ".join(self._messages[said:]))
            return asked_s
        if ending != "its end":
            asked_s = time.perf_counter()
            process.send_signal(getattr(signal, ending))
        try:
            process.wait(PATIENCE_S)
        except subprocess.TimeoutExpired:
            self._find("hang or traceback", "it does not end")
            return None
        lit = self.fakes.lit()
        self.command.reader.join(10 if lit else 0.1)
        self._judge_claim(process.returncode == 0, self.command.text, lit)
        return asked_s

    def _judge_claim(self, claims_dark, message, lit=None):
        """A command that leaves a light on must fail, and name a guard."""
        lit = self.fakes.lit() if lit is None else lit
        if "The light guard (process" in message:
            self.remarks.append("guard stayed")
        elif lit and (claims_dark or not self._was_killed):
            self._find("false dark", f"{lit} on after {self.plan.ending}, which said {message!r}")

    def _judge_light(self, strikes, was_lit, asked_s):
        def can_act():
            return self._is_alive or self.place.helpers("guard")

        def is_settled():
            return not self.fakes.lit() or not can_act()

        if not _soon(is_settled, DARK_S):
            self._find("light left on", self.fakes.lit())
        elif not _soon(lambda: not self.fakes.lit(), WATCHDOG_S):
            kills = {strike.fault.target for strike in strikes if strike.fault.kind == "kill"}
            if kills >= {"controller", "guard"}:
                self.remarks.append("no process left")
            else:
                self._find("light left on", f"{self.fakes.lit()}, and every process has gone")
        else:
            self._take_times([one for one in strikes if one.began_s], was_lit, asked_s)
        hides_desktop = "dmd" in self.plan.gate and not self.plan.strikes("bridge")
        if hides_desktop and self.fakes["gate"].desktop_under_laser:
            if self.plan.strikes("guard"):
                self.remarks.append("desktop showed")
            else:
                self._find("light left on", "the desktop showed while the laser was on")

    def _take_times(self, strikes, was_lit, asked_s):
        plan, dark_s = self.plan, {name: fake.look()[1] for name, fake in self.fakes.items()}
        is_emergency = plan.ending != "stop" and asked_s
        if is_emergency and not plan.strikes("controller", "guard", "bridge"):
            for name in was_lit:
                if not plan.strikes(name) and dark_s[name] > asked_s:
                    kind = plan.lasers[int(name[-1]) - 1] if "laser" in name else plan.gate
                    kind = {"shutter": "serial"}.get(name, kind.removeprefix("shuttered "))
                    self.times_s[f"stop, {name.split()[0]}, {kind}"] = dark_s[name] - asked_s
        if len(strikes) == 1 and not plan.is_early:
            (kind, target, *_), (strike,) = strikes[0].fault, strikes
            last_s = max(dark_s.values())
            is_unaided = kind == "kill" or strike.ended_s - strike.began_s > 1.0
            if target in ("controller", "guard") and is_unaided:
                self.times_s[f"{kind}, {target}"] = last_s - strike.began_s
            elif target in self.fakes and asked_s and dark_s[target] > strike.ended_s > asked_s:
                self.times_s["recovery"] = dark_s[target] - strike.ended_s

    def _close_run(self):
        if self.plan.host == "daemon" and self._is_alive:
            self._threads[0].join(PATIENCE_S)
            is_idle = False
            with self._client() as client:
                _soon(lambda: not client.status().unconfirmed, DARK_S)
                with contextlib.suppress(PhotoloopError):
                    client.stop()
                status = client.status()
                self._messages.append(status.cause)
                is_idle = (status.state, status.light) == ("idle", "off")
            if not is_idle and self._is_alive:
                self._find("hang or traceback", "the daemon does not come to rest")

    def _judge_data(self):
        """The plant's own count of the decisions says what the run must hold."""
        due, said = int(self.place.decisions.read_text()), self.all_said
        folders = list(self.place.runs.glob("[!.]*"))
        run = open_run(folders[0]) if folders else None
        if "which is read as part of it" in said:
            self.remarks.append("rescued")
        if "are lost" in said:
            self.remarks.append("loss reported")
        elif run and run.outcome == "unfinished":
            if not self._was_killed:
                self._find("unreported loss", "the run has no end")
        elif (stored := len(run.time) if run else 0) < due:
            self._find("unreported loss", f"{stored} of {due} samples")

    def _is_lit(self):
        return len(self.fakes.lit()) == len(self.fakes)

    @property
    def _is_alive(self):
        return self.command.process.poll() is None

    @property
    def _was_killed(self):
        return (self.command.process.poll() or 0) == -signal.SIGKILL

    @property
    def all_said(self):
        return " ".join([*self._messages, self.command.text])

    def _find(self, finding, details):
        self.findings.append((finding, str(details)))


def _soon(condition, timeout_s):
    deadline_s = time.perf_counter() + timeout_s
    while not condition():
        if time.perf_counter() > deadline_s:
            return False
        time.sleep(0.1)
    return True
