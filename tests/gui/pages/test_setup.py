"""Editing a set-up."""

import pytest

from photoloop.core import BadInput, load_config
from photoloop.core.config import presets
from support.daemon import ENDLESS, config_of
from support.system import posix_only
from support.windows import (
    choose,
    click,
    drag,
    pick_file,
    pixel_at,
    pixel_of_spot,
    type_into,
    until,
    until_state,
)


@pytest.fixture
def page(window):
    click(window.bar.tabs["Set-up"])
    return window.setup


def test_every_preset_and_a_rich_setup_come_back_from_the_form_unchanged(page, tmp_path):
    for name, path in presets().items():
        page.open(name)
        assert page.config == load_config(path), name
    rich = {
        "spots.paths": [{"spot": 1, "points": [[1, 2], [3, 4]]}],
        "spots.strength": [1, 2, 3, 4, 5, 6],
        "control.rule": "pyragas",
        "control.parameters.gain": 0.1,
        "control.stages": [{"at": 1, "control": {"rule": "neighbours"}}, {"at": 2}],
        "piv.camera": "0815",
        "piv.virtual.bits": 8,
        "piv.polling": False,
    }
    page.set_settings(config_of(rich).to_dict(), "rich", tmp_path)
    assert page.config == config_of(rich)


def test_a_mistake_shows_beside_its_field_until_it_is_mended(page):
    width = page.form.fields["spots.width"]
    type_into(width.editor, "3 kg")
    until(width.mistake.isVisible)
    assert "wrong dimension" in width.mistake.text() and not page.run_button.isEnabled()
    type_into(width.editor, "5.83 um")
    until(page.run_button.isEnabled)
    assert not width.mistake.isVisible()
    assert page.config.spots.width == pytest.approx(0.5, rel=1e-3)


def test_a_spot_is_dragged_and_the_setup_saved_and_loaded(window, page, tmp_path):
    until(lambda: page.plan.box.width() > 300)
    drag(page.plan, pixel_of_spot(page.plan, 1), pixel_at(page.plan, 15.5, 0))
    assert "outside" in page.form.fields["spots.positions"].mistake.text()
    drag(page.plan, pixel_of_spot(page.plan, 1), pixel_at(page.plan, 8, 2))
    positions = page.config.spots.layout.positions
    assert positions[0] == pytest.approx((8, 2), abs=0.15)
    assert positions[1:] == pytest.approx(load_config().spots.layout.positions[1:])
    type_into(page.form.fields["control.period"].editor, "2 ms")
    choose(page.form.fields["plant.boundary"].editor, "unbounded")
    assert not window.close() and "unsaved" in window.banner.message.text()

    file = tmp_path / "mine.toml"
    file.write_text("# precious")
    click(page.save_button)
    pick_file(window, file)
    assert file.read_text() == "# precious"
    click(window.banner.yes)
    saved = page.config
    assert load_config(file) == saved and saved.plant.boundary == "unbounded"
    assert 'period = "2 ms"' in file.read_text()
    page.open("pair")
    click(page.open_button)
    pick_file(window, file)
    assert page.config == saved


def test_a_file_with_mistakes_opens_and_shows_them(window, page, tmp_path):
    file = tmp_path / "flawed.toml"
    text = '[plant]\r\nboundary = "bx"\r\nspacng = 1\r\n[Spots]\r\nwidth = 0,5\r\n'
    file.write_bytes(text.encode("utf-16"))
    window.edit(file)
    assert "did you mean box" in page.form.fields["plant.boundary"].mistake.text()
    assert "did you mean spacing" in page.verdict.text()
    choose(page.form.fields["plant.boundary"].editor, "box")
    click(page.tidy_button)
    assert page.config.spots.width == 0.5


def test_files_are_still_found_after_saving_elsewhere(page, tmp_path):
    (tmp_path / "there").mkdir()
    page.set_settings({"control": {"rule": "mine.py:Mine"}}, "x", tmp_path)
    page.save(tmp_path / "there" / "x.toml")
    assert load_config(tmp_path / "there" / "x.toml").control.rule_file == tmp_path / "mine.py"


@posix_only("making a link takes an administrator")
def test_saving_follows_a_link_and_names_a_place_that_cannot_be_written(page, tmp_path):
    file, link = tmp_path / "rig.toml", tmp_path / "link.toml"
    file.touch()
    link.symlink_to(file)
    page.open("pair")
    page.save(link)
    assert link.is_symlink() and load_config(file) == page.config
    with pytest.raises(BadInput, match="cannot save"):
        page.save(file / "within.toml")


def test_a_setup_runs_on_the_attached_daemon_and_asks_before_replacing_a_run(
    window, page, daemon, client, tmp_path
):
    page.set_settings(config_of(ENDLESS).to_dict(), "my set-up", tmp_path)
    window.session.attach(daemon.address, None)
    click(page.run_button)
    until_state(window, "running")
    first = client.status().folder
    click(window.bar.tabs["Set-up"])
    click(page.run_button)
    assert "under way" in window.banner.message.text() and client.status().folder == first
    click(window.banner.yes)
    until(lambda: (now := client.status()).state == "running" and now.folder != first)
    assert "my-set-up" in first
