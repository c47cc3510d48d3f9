"""Write a rule that looks ahead to make up for a late camera, and sweep how far it looks."""

import numpy as np

from photoloop.analysis import sweep
from photoloop.controller.rules import Rule
from photoloop.core import load_config


class Lookahead(Rule):
    def __init__(self, lead=0.0):
        self.lead, self.last = lead, None

    def decide(self, time, velocities):
        before, old = self.last or (time - 1, velocities)
        self.last = time, velocities
        ahead = velocities + self.lead * (velocities - old) / (time - before)
        return ahead - (np.roll(ahead, 1) + np.roll(ahead, -1)) / 2


if __name__ == "__main__":  # the rule's own process imports this file
    changes = {"control.rule": f"{__file__}:Lookahead", "control.duration": "2 s"}
    leads = {"control.parameters.lead": ["0 ms", "20 ms"]}
    for row in sweep(load_config("lab", changes), leads, "leads", workers=0):
        frequency, neighbours = row["frequency"], row["neighbour_correlation"]
        print(f"{row['control.parameters.lead']}: {frequency=:.2f}, {neighbours=:.2f}")
