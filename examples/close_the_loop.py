"""Close the loop on six spots with noisy, late sensors; measure the pattern, and draw it."""

from photoloop.analysis import analyse, fingerprint, simulate
from photoloop.core import load_config

run = simulate(load_config("lab", {"control.duration": "3 s"}))
result = analyse(run)

print(f"{result.pattern} at {result.to_dict()['physical']['frequency_hz']:.1f} Hz")
print(f"neighbour correlation {result.neighbour_correlation:.2f}")
fingerprint(run).savefig("fingerprint.png")
