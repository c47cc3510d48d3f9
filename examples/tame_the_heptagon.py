"""Seven spots in a ring cannot all alternate. Cut one link in mid-run, and they can."""

from photoloop.analysis import analyse, simulate
from photoloop.core import load_config

chain = {"rule": "network", "parameters": {"links": [[spot, spot + 1] for spot in range(1, 7)]}}
changes = {
    "spots.polygon": 7,
    "control.duration": 40,
    "control.stages": [{"at": 15, "control": chain}],
}
run = simulate(load_config("lab", changes))

for name, start, end in (("ring", 5, 15), ("chain", 30, 40)):
    between = analyse(run, start, end).correlation
    pairs = " ".join(f"{between[spot][spot + 1]:+.2f}" for spot in range(6))
    print(f"{name}: correlation of each spot with the next: {pairs}")
