import contextlib
import os
import signal
import subprocess

import pytest
from hypothesis import settings

from photoloop.core.system.processes import ONE_THREAD
from support.command import COMMAND

os.environ.update(ONE_THREAD)
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# A shell starts background jobs with Ctrl-C ignored, and our commands would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def launch(tmp_path):
    """Starts photoloop commands in the background, and ends any that are left."""
    with contextlib.ExitStack() as stack:

        def start(*arguments, **options):
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            options = {"cwd": tmp_path, "text": True, **pipes, **options}
            process = subprocess.Popen([*COMMAND, *map(str, arguments)], **options)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start
