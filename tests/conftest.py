import contextlib
import os
import signal
import subprocess
import tempfile

import pytest
from hypothesis import settings

from photoloop.core.system.processes import ONE_THREAD
from photoloop.drivers.guard.records import left_behind
from photoloop.drivers.rig_set import release_guards
from support.command import COMMAND

os.environ.update(ONE_THREAD)
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# A shell starts background jobs with Ctrl-C ignored, and our commands would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_state_folder():
    """Guards and rescue files of the tests stay apart from the user's."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        os.environ["PHOTOLOOP_STATE"] = folder
        yield


@pytest.fixture(autouse=True)
def no_guard_stays():
    yield
    release_guards(left_behind())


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
