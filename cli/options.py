"""Arguments that several commands share."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..core.config import Config


def add_config(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    parser.add_argument(
        "config",
        metavar="CONFIG|PRESET",
        nargs="?" if optional else None,
        help="a TOML file, or a preset such as hexagon",
    )
    add_changes(parser)


def add_changes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="SECTION.KEY=VALUE",
        help="override one setting; may be repeated",
    )


def config_from(arguments: argparse.Namespace) -> "Config":
    from ..core.config import load_config, parse_changes

    return load_config(arguments.config, parse_changes(arguments.set))


def span_from(arguments: argparse.Namespace, config: "Config") -> tuple[float | None, float | None]:
    """--from and --to in reduced units, or None where one is not given."""
    start, end = (
        None if text is None else config.scales.reduce(text, "time")
        for text in (arguments.start, arguments.end)
    )
    return start, end
