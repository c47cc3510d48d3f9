"""Rules, their parameters and stages in a configuration."""

import pytest

from photoloop.core import ConfigError, load_config
from photoloop.core.config.stages import stages


def test_a_file_is_found_beside_its_configuration_and_is_not_loaded(tmp_path):
    (tmp_path / "Rule.py").write_text("open(__file__ + '.ran', 'w')")
    (tmp_path / "a.toml").write_text(
        '[[control.stages]]\nat = "1 s"\ncontrol.rule = "Rule.py:Mine"\nspots.diameter = "60 um"\n'
    )
    config = load_config(tmp_path / "a.toml")
    assert config.control.rule_file == tmp_path / "Rule.py"
    assert load_config(config.to_dict()) == config
    _, (start, second) = stages(config)
    assert start == pytest.approx(6.62)
    assert second.control.rule == f"{tmp_path / 'Rule.py'}:Mine"
    assert second.spots.diameter == pytest.approx(60 / 11.66, rel=1e-3)
    assert not (tmp_path / "Rule.py.ran").exists()
    assert load_config().control.rule_file is None


def test_parameters_may_carry_units():
    given = {"Lag": "1 s", "limits": ["0,5", 2], "label": "3 spots", "code": "007", "on": True}
    config = load_config({"control": {"rule": "a.py:Mine", "parameters": given}})
    expected = {"limits": [0.5, 2], "label": "3 spots", "code": "007", "on": True}
    assert config.control.parameters == {"lag": pytest.approx(6.62), **expected}
    config = load_config({"control": {"rule": " Pyragas", "parameters": {"delay": "1 s"}}})
    assert config.control.parameters == {"gain": 0.5, "delay": pytest.approx(6.62)}


@pytest.mark.parametrize(
    ("rule", "name", "value", "message"),
    [
        ("pyragas", "gian", 1, "did you mean gain"),
        ("pyragas", "delay", "3 um", "wrong dimension"),
        ("pyragas", "delay", 1e-4, "less than half a sample"),
        ("pyragas", "delay", 1e6, "limit of 100,000"),
        ("pyragas", "gain", float("nan"), "finite"),
        ("network", "weights", [[1, 2], [3, 4]], "6 rows of 6"),
        ("network", "weights", [1, 2], "wrong shape"),
        ("network", "links", [[1, 7]], "names spot 7"),
        ("network", "links", [[0, 1]], "greater than or equal to 1"),
        ("network", "links", [[2, 2]], "to itself"),
        ("network", "ring", [1, 1, 1, 1], "1 to 3 weights"),
        ("schedule", "lit", [[9]], "names spot 9"),
        ("schedule", "durations", [1, 2, 3], "each of the 2 steps"),
        ("schedule", "durations", 1e-3, "shorter than one sample"),
        ("neighbours", "gain", 1, "it has none"),
    ],
)
def test_a_bad_parameter_is_listed_by_key_with_other_mistakes(rule, name, value, message):
    with pytest.raises(ConfigError) as error:
        load_config({"control": {"rule": rule, "parameters": {name: value}, "dwell": -1}})
    found = {mistake.key: mistake.message for mistake in error.value.mistakes}
    assert found.keys() == {"control.dwell", f"control.parameters.{name}"}
    assert message in found[f"control.parameters.{name}"]


@pytest.mark.parametrize(
    ("planned", "message"),
    [
        ([{"at": 2}, {"at": 1}], "stage 2 must begin later than t = 2"),
        ([{"control": {"dwell": 1}}], "each stage needs its time"),
        ({"at": 1}, r"\[\[control.stages\]\]"),
        ([{"at": 1, "spots": {"polygon": 3}}], "in stage 1, spots.polygon: .* must stay 6"),
        ([{"at": 1, "spots": {"diameter": 90}}], "in stage 1, spots.diameter: .* outside"),
        ([{"at": 1, "control": {"period": 1}}], "control.period: cannot change"),
        ([{"at": 1, "control": {"Rule": "b.py:Mine"}}], "keep the rules of a run in one file"),
        ([{"at": 1, "control": {" rule ": "b.py:Mine"}}], "keep the rules of a run in one file"),
        ([{"at": 1, "control": {"stages": [{"at": 2}]}}], "control.stages: cannot change"),
        ([{"at": at + 1} for at in range(51)], "at most 50"),
    ],
)
def test_bad_stages_are_refused_before_anything_starts(planned, message):
    with pytest.raises(ConfigError, match=message):
        load_config({"control": {"rule": "a.py:Mine", "stages": planned}})


def test_an_override_of_the_rule_drops_only_another_rules_parameters():
    settings = {"control": {"rule": "Pyragas", "parameters": {"gain": 2, "ring": 1}}}
    assert load_config(settings, {"control.rule": "neighbours"}).control.parameters == {}
    assert load_config(settings, {"control.rule": "pyragas"}).control.parameters["gain"] == 2
    changes = {"control.parameters.ring": [1], "control.rule": "network"}
    assert load_config(settings, changes).control.parameters == {"ring": [1]}
