"""Light one spot, and watch the flow beside it turn from inward to outward."""

from photoloop.core import load_config
from photoloop.plant.simulation import Simulation

config = load_config("single-spot")
interface = Simulation(config)
interface.set_light([True])

for time in (0.1, 0.25, 0.5, 1.0, 2.0):
    interface.advance_to(time)
    speed_um_s = interface.probed()[0, 0] * config.scales.speed_m_s * 1e6
    direction = "outward" if speed_um_s > 0 else "inward"
    print(f"{time * config.scales.time_s * 1e3:3.0f} ms: {abs(speed_um_s):.2f} um/s {direction}")
