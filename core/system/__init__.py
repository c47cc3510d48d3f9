"""All that differs between operating systems.

`posix.py` and `windows.py` offer the same functions. The other modules here build on whichever
is `native`, and the rest of photoloop uses those.
"""

import sys

if sys.platform == "win32":
    from . import windows as native
else:
    from . import posix as native

QT_CURE = native.QT_CURE

__all__ = ["QT_CURE", "native"]
