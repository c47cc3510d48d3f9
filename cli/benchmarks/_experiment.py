"""Run the real loop in this process, on a plant that a benchmark provides."""

from pathlib import Path

from ...controller.loop.experiment import Experiment
from ...controller.loop.plant_link import PlantLink
from ...core import Config, Fault, Run, open_run
from ...core.system.garbage import collecting_by_hand


def run_on_own_plant(config: Config, folder: Path, plant_module: str) -> Run:
    experiment = Experiment(config, folder, connect=lambda: PlantLink(module=plant_module))
    try:
        with collecting_by_hand():
            experiment.start()
            while experiment.state == "running":
                experiment.step()
    finally:
        experiment.finish()
    if experiment.cause:
        raise Fault(f"the benchmark's run failed: {experiment.cause}")
    return open_run(folder)
