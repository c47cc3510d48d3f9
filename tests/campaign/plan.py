"""What one trial does. It follows from the seed alone."""

import random
from typing import NamedTuple

GATES = {"serial": 36, "firmata": 36, "lab": 20, "dmd": 4, "shuttered dmd": 4}
LASERS = {
    (): 12,
    ("obis",): 30,
    ("cobolt classic",): 12,
    ("cobolt newer",): 12,
    ("lab",): 12,
    ("obis", "cobolt classic"): 12,
    ("box", "box"): 10,
}
ENDINGS = {
    "daemon": {"emergency stop": 80, "stop": 12, "SIGTERM": 8},
    "run": {"SIGINT": 50, "SIGTERM": 42, "its end": 8},
}
KINDS = {
    "kill": 14,
    "freeze": 20,
    "unplug": 10,
    "deaf": 12,
    "mute": 4,
    "junk": 7,
    "late": 7,
    "full disk": 5,
    "locked disk": 6,
    "hung disk": 3,
    "hung rule": 9,
}
CABLE_KINDS = ("unplug", "deaf", "mute", "junk", "late")
PAIR_SHARE, EARLY_SHARE, LONG_SHARE = 0.3, 0.12, 0.1


class Injection(NamedTuple):
    kind: str
    target: str
    after_s: float
    lasts_s: float


class Plan(NamedTuple):
    seed: int
    host: str
    gate: str
    lasers: tuple[str, ...]
    clock: str
    #: Whether the faults come while the run starts up, or once it is lit, and how long after.
    is_early: bool
    moment_s: float
    faults: tuple[Injection, ...]
    ending: str
    ending_after_s: float

    def strikes(self, *targets):
        return any(fault.target in targets for fault in self.faults)


def draw(seed, has_screen=True):
    dice = random.Random(seed)

    def pick(weights):
        return dice.choices(list(weights), list(weights.values()))[0]

    host = pick({"daemon": 75, "run": 25})
    gate = pick({name: share for name, share in GATES.items() if has_screen or "dmd" not in name})
    lasers = pick({k: share for k, share in LASERS.items() if "dmd" not in gate or len(k) == 1})
    cables = [f"laser {number + 1}" for number in range(len(set(lasers)))]
    cables += {"dmd": [], "shuttered dmd": ["shutter"]}.get(gate, ["gate"])
    processes = {"controller": 40, "plant": 25, "rule": 8}
    processes |= {"guard": 25} if lasers or gate != "serial" else {}
    processes |= {"bridge": 40} if "dmd" in gate else {}

    faults, count = [], 2 if dice.random() < PAIR_SHARE else 1
    while len(faults) < count:
        kind = pick(KINDS)
        if kind in CABLE_KINDS:
            target = dice.choice(cables)
        else:
            target = pick(processes) if kind in ("kill", "freeze") else kind.split()[1]
        # A long one outlasts a stop's patience, so that a guard stays or a rescue file is made.
        is_long = dice.random() < LONG_SHARE
        lasts_s = dice.uniform(6, 12) if is_long else dice.uniform(0.3, 3)
        if all(target != fault.target for fault in faults):
            faults.append(Injection(kind, target, dice.uniform(0, 0.3) * len(faults), lasts_s))
    is_early = dice.random() < EARLY_SHARE
    moment_s = dice.uniform(0, 3 if is_early else 0.4)
    # Mostly at once, while the fault is still unnoticed and the light is on.
    ending_after_s = faults[-1].after_s + dice.uniform(0.01, dice.choice([0.09, 0.09, 0.4, 2]))
    clock, ending = dice.choice(["lockstep", "realtime"]), pick(ENDINGS[host])
    if is_early and ending == "SIGINT":  # before our handler, it does whatever the shell has left
        ending = "SIGTERM"
    return Plan(
        seed, host, gate, lasers, clock, is_early, moment_s, tuple(faults), ending, ending_after_s
    )
