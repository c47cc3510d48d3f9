"""A process that switches the light off if the controller dies without doing so.

It covers what has no watchdog of its own: lasers, and gates such as Firmata. Opening a device
darkens it, so that is all it does.
"""

import json
import sys
import threading
import time
from collections.abc import Callable

from ..core.config import Config
from ..core.errors import PhotoloopError
from ..core.system.processes import Child, announce, exit_with_parent
from .gates.base import never
from .lasers.bank import LaserBank
from .registry import open_gate

ATTEMPTS = 3


def start_guard(config: Config, with_gate: bool) -> Child:
    settings = config.to_dict()
    for key in ("rule", "parameters", "stages"):  # they can outgrow a command line
        settings["control"].pop(key, None)
    orders = json.dumps([settings, with_gate])
    guard = Child("light guard", "photoloop.drivers.guard", [orders])
    try:
        guard.announcement()
    except BaseException:
        guard.stop()
        raise
    return guard


def main() -> None:
    settings, with_gate = json.loads(sys.argv[1])
    del settings["version"]
    config = Config.model_validate(settings)  # checked already
    jobs = [lambda: LaserBank(config.light, [], never).close()]
    if with_gate:
        jobs.append(lambda: open_gate(config, never).close())

    def darken() -> None:
        threads = [threading.Thread(target=_insist, args=(job,)) for job in jobs]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()

    exit_with_parent(darken)
    announce("ready")
    threading.Event().wait()


def _insist(job: Callable[[], None]) -> None:
    for attempt in range(1, ATTEMPTS + 1):
        # The dying process may not have let go of its ports yet.
        time.sleep(0.05 * attempt**2)
        try:
            return job()
        except PhotoloopError as error:
            failure = error
    print(f"photoloop: the controller died, and the light may be on: {failure}", file=sys.stderr)
    return None


if __name__ == "__main__":
    main()
