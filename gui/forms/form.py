"""A form with a field for every key of the configuration."""

import copy
import functools
from collections.abc import Sequence
from typing import Any

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QButtonGroup, QScrollArea, QStackedWidget, QVBoxLayout, QWidget

from ...core.config import Config
from ...core.config.section import Mistake
from .. import theme
from ..units import physical_text
from .fields import Field
from .schema import keys_of


class Form(QWidget):
    edited = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.fields = {key.name: Field(key) for key in keys_of(Config)}
        self.tabs = {
            name: theme.button(name, functools.partial(self.open_section, name), "tab")
            for name in Config.model_fields
        }
        self._pages, self._group = QStackedWidget(), QButtonGroup(self)
        #: What a file held besides the keys above. It is kept, so that it shows as a mistake.
        self.strays: dict[str, Any] = {}
        for name, tab in self.tabs.items():
            tab.setCheckable(True)
            self._group.addButton(tab)
            self._pages.addWidget(self._page(name))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(theme.row(*self.tabs.values(), None))
        layout.addWidget(self._pages)
        self.open_section("spots")

    def open_section(self, name: str) -> None:
        self.tabs[name].setChecked(True)
        self._pages.setCurrentIndex(list(self.tabs).index(name))

    def settings(self) -> dict[str, Any]:
        """What the fields hold, nested as in a file, and without the defaults."""
        settings = copy.deepcopy(self.strays)
        for name, field in self.fields.items():
            if field.value is None or (field.key.choices and field.value == field.key.default):
                continue
            *sections, last = name.split(".")
            table = settings
            for section in sections:
                if not isinstance(table.get(section), dict):
                    table[section] = {}
                table = table[section]
            table[last] = field.value
        return settings

    def set_settings(self, settings: dict[str, Any]) -> None:
        for field in self.fields.values():
            field.set_value(None)
        self.strays = self._fill(settings, "")

    def show_mistakes(self, mistakes: Sequence[Mistake]) -> list[Mistake]:
        """Put each beside its field, and return those that have none."""
        messages: dict[str, list[str]] = {name: [] for name in self.fields}
        homeless = []
        for mistake in mistakes:
            name = next((n for n in self.fields if f"{mistake.key}.".startswith(f"{n}.")), None)
            if name is None:
                homeless.append(mistake)
            else:
                within = mistake.key.removeprefix(name).lstrip(".")
                messages[name].append(f"{within}: {mistake.message}" if within else mistake.message)
        for name, field in self.fields.items():
            field.set_mistake("\n".join(messages[name]))
        for section, tab in self.tabs.items():
            is_wrong = any(mistake.key.partition(".")[0] == section for mistake in mistakes)
            tab.setText(f"{section} ●" if is_wrong else section)
            tab.setStyleSheet(f"color: {theme.DANGER}" if is_wrong else "")
        return homeless

    def show_equivalents(self, config: Config | None) -> None:
        """Beside a reduced number its physical size, and the other way round."""
        for name, field in self.fields.items():
            value = functools.reduce(getattr, name.split("."), config) if config else None
            if not (config and field.key.kind and isinstance(value, float) and value):
                field.set_equivalent("")
            elif isinstance(field.value, str):
                field.set_equivalent(f"{value:.4g} reduced")
            else:
                field.set_equivalent(physical_text(value, field.key.kind, config))

    def _fill(self, table: dict[str, Any], prefix: str) -> dict[str, Any]:
        strays = {}
        for name, value in table.items():
            if prefix + name in self.fields:
                self.fields[prefix + name].set_value(value)
            elif not isinstance(value, dict):
                strays[name] = value
            elif rest := self._fill(value, f"{prefix}{name}."):
                strays[name] = rest
        return strays

    def _page(self, section: str) -> QScrollArea:
        page = QWidget()
        layout = QVBoxLayout(page)
        layout.setContentsMargins(4, 6, 10, 6)
        table = section
        for name, field in self.fields.items():
            if name.startswith(f"{section}."):
                if name.rpartition(".")[0] != table:
                    table = name.rpartition(".")[0]
                    layout.addSpacing(8)
                    layout.addWidget(theme.label(f"[{table}]", "heading"))
                layout.addWidget(field)
                field.edited.connect(self.edited)
        layout.addStretch(1)
        area = QScrollArea()
        area.setWidgetResizable(True)
        area.setWidget(page)
        return area
