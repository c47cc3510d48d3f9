"""Tests that need more than Python."""

import os
import shutil

import pytest


def need(is_there, what):
    """Skip where something is absent, except in CI, which must install it."""
    if not is_there:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


def need_programs(*names):
    for name in names:
        need(shutil.which(name), f"the program {name}")
