"""The bridge as the controller starts it: CALIBRATION SCREEN, on a virtual port."""

import sys
import time

from ....core.calibration import Calibration
from ....core.errors import PhotoloopError
from ....core.system.processes import announce, exit_with_parent
from ...gates.serial_gate import REFUSAL
from ...qt import require_qt
from ...virtual_port import VirtualPort

#: If the controller dies, the black window hides the desktop while the lasers are switched off.
LINGER_S = 5.0


def main() -> None:
    exit_with_parent(lambda: time.sleep(LINGER_S))
    try:
        require_qt()
        from .bridge import Bridge

        bridge = Bridge(Calibration.load(sys.argv[1]), sys.argv[2])
    except PhotoloopError as error:
        return announce(f"{REFUSAL}{error}")
    link = VirtualPort()
    announce(link.name)
    try:
        bridge.serve(link)
    except PhotoloopError as error:
        sys.exit(f"photoloop: {error}")


if __name__ == "__main__":
    main()
