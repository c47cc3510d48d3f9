"""The fields of a run, recomputed from its light."""

import dataclasses

import pytest

from photoloop.analysis import simulate
from photoloop.analysis.retrace import retrace
from photoloop.core import load_config
from support.command import SMALL

FILMED = {"plant.kind": "piv", "piv.source": "virtual", "piv.pixel_size": "0.4 um"}


@pytest.mark.parametrize("control", ["beam_blocked", "inert_surfactant"])
def test_the_light_of_a_control_switches_no_surfactant(control):
    run = simulate(load_config(changes=SMALL | {"control.duration": 0.5}))

    def most_b(changes):
        config = run.config.with_changes(FILMED | changes)
        return (
            next(retrace(dataclasses.replace(run, config=config), [0.5])).fields().density_b.max()
        )

    assert most_b({}) > 0.01 and most_b({f"piv.virtual.{control}": True}) == 0
