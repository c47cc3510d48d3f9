"""A user's rule, in its real process."""

import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest

from photoloop.core import BadInput, Fault
from support.command import PYTHON, wait_for
from support.daemon import all_gone
from support.policies import decide, policy_for, started, write_rule

ABOVE = """
    from photoloop.controller.rules import Rule

    class Mine(Rule):
        def __init__(self, Level=0.0):
            if Level < 0:
                raise ValueError("the level is negative")
            self.level = Level

        def decide(self, time, velocities):
            print("deciding")
            velocities -= self.level
            return velocities
"""


def workers(parent=None):
    children = psutil.Process(parent).children()
    return [child for child in children if "photoloop.controller.rules.worker" in child.cmdline()]


def with_body(folder, body, name="rule.py"):
    """A rule whose `decide` has this body on line 4."""
    head = "import os, sys, time, numpy as np\nclass Mine:\n def decide(self, t, v):\n"
    return write_rule(folder, f"{head}  {body}\n  return v\n", name)


def test_it_gets_its_parameters_and_may_print_and_scribble(tmp_path):
    with closing(started(rule=write_rule(tmp_path, ABOVE), parameters={"level": 2})) as policy:
        assert decide(policy, [1, 3, 5]) == [2, 3]
        assert decide(policy, [1, float("nan"), 0]) == [2]
        assert policy.margins.tolist() == [-1, 1, -2]
        with pytest.raises(BadInput, match=r"rule.py, line 6: ValueError: the level is negative"):
            policy.apply("change", {"changes": {"control.parameters.level": -1}})
        assert decide(policy, [1, 3, 5]) == [2, 3]
        policy.apply("change", {"changes": {"control.parameters.level": 4}})
        assert decide(policy, [1, 3, 5]) == [3]
        assert len(workers()) == 1
        policy.apply("change", {"changes": {"control.rule": "neighbours"}})
        assert not workers()


def test_a_plain_class_sees_the_layout_and_its_neighbouring_modules(tmp_path):
    (tmp_path / "sides.py").write_text("RIGHT = 1\n")
    source = """
        from dataclasses import dataclass
        from sides import RIGHT

        @dataclass(frozen=True)
        class Mine:
            side: int = RIGHT
            needs_kick = False

            def decide(self, time, velocities):
                return [int(x * self.side > 1) for x, y in self.positions]
    """
    stages = [{"at": 0.1, "spots": {"rotation_deg": 180}}]
    with closing(policy_for(rule=write_rule(tmp_path, source), stages=stages)) as policy:
        assert [decide(policy, [0, 0, 0]) for _ in range(2)] == [[1], [2, 3]]


def test_hysteresis_reaches_a_rule_that_gives_only_states(tmp_path):
    with closing(started(1, rule=with_body(tmp_path, "return v > 0"), hysteresis=1)) as policy:
        series = [5.0, -0.9, -1.1, 0.9, 1.1]
        assert [decide(policy, [v]) for v in series] == [[1], [1], [], [], [1]]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("v[7]", "IndexError"),
        ("np.linalg.inv(np.zeros((2, 2)))", "LinAlgError"),
        ("sys.exit(3)", "SystemExit"),
        ("input()", "EOFError"),
        ("os.abort()", "its process ended"),
        ("while True: pass", r"no answer within 1 s \(control.rule_timeout_s\)"),
        ("time.sleep(60)", "no answer"),
        ("sum(range(10**13))", "no answer"),  # never lets go of the interpreter
        ("return", "returned None"),
        ("return True", "returned True"),
        ("return v[:2]", r"returned 2 values in the shape \(2,\)"),
        ("return v * np.nan", r"returned \[nan, nan, nan\]"),
        ("return [0, 1, 2]", r"returned \[0, 1, 2\]"),
        ("return ['on', 'off', 'on']", r"returned \['on'"),
        ("return [1, [0, 1], 0]", r"returned \[1, \["),
    ],
)
def test_a_failure_names_the_line_in_any_thread(tmp_path, body, message):
    rule = with_body(tmp_path, body, "règle à moi.py")
    timeout = {"rule_timeout_s": 1} if "no answer" in message else {}
    with ThreadPoolExecutor() as thread:
        policy = thread.submit(started, rule=rule, **timeout).result()
        with pytest.raises(Fault, match=f"règle à moi.py, line 4: .*{message}"):
            thread.submit(decide, policy, [1, 2, 3]).result()
    policy.close()
    assert not workers()


def test_a_frozen_process_is_killed(tmp_path):
    policy = started(rule=with_body(tmp_path, "pass"), rule_timeout_s=0.05)
    workers()[0].suspend()
    with pytest.raises(Fault, match=r"rule\.py: no answer"):
        decide(policy, [1, 2, 3])
    assert not workers()


@pytest.mark.parametrize(
    ("source", "parameters", "message"),
    [
        ("x = 1\nclass Mine(\n", {}, "rule.py, line 2: SyntaxError"),
        ("\nx = 1\nimport nothing_such\n", {}, "rule.py, line 2: ModuleNotFoundError"),
        (ABOVE.replace("Mine", "Miner"), {}, "no class Mine .* did you mean Miner"),
        (ABOVE.replace("decide", "choose"), {}, "no class Mine with a method decide"),
        (ABOVE, {"levle": 1}, "control.parameters.levle is not .* did you mean level"),
        (ABOVE.replace("=0.0", ""), {}, "control.parameters.level is missing"),
    ],
)
def test_a_rule_that_cannot_load_is_refused_even_in_a_late_stage(
    tmp_path, source, parameters, message
):
    control = {"rule": write_rule(tmp_path, source), "parameters": parameters}
    with pytest.raises(BadInput, match=message):
        policy_for(stages=[{"at": 30, "control": control}])
    assert not workers()


def test_a_mended_file_is_read_on_resuming_and_on_naming_it_again(tmp_path):
    with closing(started(rule=with_body(tmp_path, "1 / 0"))) as policy:
        with pytest.raises(Fault):
            decide(policy, [1, 1, -1])
        policy.apply("fault", {})
        rule = with_body(tmp_path, "return -v")
        waits = []
        policy.on_wait = lambda _: waits.append(time.perf_counter())
        policy.apply("resume", {})
        assert waits
        assert [decide(policy, [1, 1, -1]) for _ in range(2)] == [[1], [3]]
        with_body(tmp_path, "return (")
        with pytest.raises(BadInput, match="SyntaxError"):
            policy.apply("change", {"changes": {"control.rule": rule}})
        assert decide(policy, [1, 1, -1]) == [3]
        with_body(tmp_path, "pass")
        policy.apply("change", {"changes": {"control.rule": rule}})
        assert decide(policy, [1, 1, -1]) == [1, 2]
        assert len({data["source"] for _, _, data in policy.news}) == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_loads(tmp_path, encoding):
    rule = with_body(tmp_path, "pass  # in µm/s")
    text = (tmp_path / "rule.py").read_text(encoding="utf-8")
    (tmp_path / "rule.py").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    with closing(started(rule=rule)) as policy:
        assert decide(policy, [0, 1, 0]) == [2]


def test_an_installed_package_offers_a_rule_by_entry_point(tmp_path, monkeypatch):
    with_body(tmp_path, "assert t < 0.15", "lab_rules.py")
    info = tmp_path / "lab_rules-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lab-rules\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[photoloop.rules]\nOutward = lab_rules:Mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with closing(started(rule="outward")) as policy:
        assert policy.config.control.rule_file is None
        assert decide(policy, [0, 1, 0]) == [2]
        with pytest.raises(Fault, match=r"lab_rules.py, line 4: AssertionError"):
            decide(policy, [0, 1, 0])


@pytest.mark.parametrize("body", ["pass", "sum(range(10**13))"])
def test_its_process_does_not_outlive_a_killed_controller(tmp_path, body):
    rule = with_body(tmp_path, f"print('in', file=sys.stderr, flush=True); {body}")
    script = f"""
from photoloop.controller.loop.policy import Policy
from photoloop.core import load_config
from photoloop.core.wire.messages import Measurement
policy = Policy(load_config(None, {{"control.rule": {rule!r}, "control.rule_timeout_s": 2}}))
for number in range(2):
    policy.decide(Measurement(number, 0.0, [0.0] * 6, [], number - 1))
input()
"""
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([PYTHON, "-c", script], **pipes) as controller:
        assert controller.stderr.readline().strip() == b"in"
        (worker,) = workers(controller.pid)
        controller.kill()
    wait_for(lambda: all_gone([worker]))
