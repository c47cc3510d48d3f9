"""Drive a Policy with made-up velocities, and write users' rules."""

import textwrap

from photoloop.controller.loop.policy import Policy
from photoloop.core import load_config
from photoloop.core.wire.messages import Measurement

PERIOD = 0.1


def policy_for(spots=3, changes=(), **control):
    settings = {"spots": {"polygon": spots}, "control": {"period": PERIOD, **control}}
    return Policy(load_config(settings, dict(changes)))


def decide(policy, velocities, lag=1):
    """The spots lit on the next sample, which reflects the decision `lag` samples ago."""
    number = policy.decisions
    measured = Measurement(number, number * PERIOD, list(velocities), [], max(number - lag, -1))
    return lit(policy.decide(measured))


def started(spots=3, **control):
    """A policy after its first decision, which is the kick."""
    policy = policy_for(spots, **control)
    decide(policy, [0.0] * spots)
    return policy


def lit(mask):
    return [spot + 1 for spot in range(64) if mask >> spot & 1]


def write_rule(folder, source, name="rule.py"):
    """The rule's name in a configuration. The source's first line is line 1."""
    path = folder / name
    path.write_text(textwrap.dedent(source).lstrip("\n"), encoding="utf-8")
    return f"{path}:Mine"
