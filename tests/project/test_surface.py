"""What the first release offered, every later one offers."""

from photoloop.core.config import rules
from photoloop.drivers import registry
from photoloop.drivers.lasers import registry as laser_registry
from support.command import SAMPLES
from support.surface import surface

#: Printed by support/surface.py on commit 98f41fe.
RELEASED = set((SAMPLES / "surface-v1.txt").read_text(encoding="utf-8").splitlines())


def test_commands_flags_keys_presets_messages_and_names_are_all_still_there():
    assert {line for line in RELEASED if " needs " not in line} - set(surface()) == set()


def test_no_released_function_or_base_class_asks_for_more_than_it_did():
    demands = {line for line in surface() if " needs " in line}
    assert {line for line in demands - RELEASED if line.split(" needs ")[0] in RELEASED} == set()


def test_plug_ins_are_found_in_the_same_groups():
    groups = rules.ENTRY_POINTS, registry.GATE_GROUP, laser_registry.LASER_GROUP
    assert groups == ("photoloop.rules", "photoloop.gates", "photoloop.lasers")
