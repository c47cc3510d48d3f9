"""The numbered files of a recording: which they are, their order, and which are missing."""

import fnmatch
import itertools
import os
import re
import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from ...core.errors import BadInput

_DIGITS = re.compile(r"(\d+)")
_DATED = re.compile(r"20\d\d-?[01]\d-?[0-3]\d[-_T ]?[0-2]\d[0-5]\d[0-5]\d[-_.]?\d*\.\w+$")

NameFilter = Callable[[str], bool]


def name_filter(pattern: str | None, suffixes: tuple[str, ...]) -> NameFilter:
    """Accepts names that fit `pattern`, or else end in one of `suffixes`; never hidden ones."""
    wanted = re.compile(fnmatch.translate(pattern), re.IGNORECASE) if pattern else None

    def accepts(name: str) -> bool:
        fits = wanted.match(name) if wanted else name.lower().endswith(suffixes)
        return bool(fits) and not name.startswith((".", "~$"))

    return accepts


def natural_order(name: str) -> list[str | int]:
    """A sort key that puts 9 before 10."""
    return [int(part) if n % 2 else part for n, part in enumerate(_DIGITS.split(name.lower()))]


def names_in(folder: Path, accepts: NameFilter) -> list[str]:
    try:
        with os.scandir(folder) as entries:
            return [entry.name for entry in entries if accepts(entry.name) and entry.is_file()]
    except OSError as error:
        raise BadInput(f"piv.path: cannot list {folder}: {error.strerror}") from None


def list_series(
    folder: Path, pattern: str | None, suffixes: tuple[str, ...], notices: list[str]
) -> list[Path]:
    """The files in order. Without a pattern, only the largest family of like names counts."""
    names = names_in(folder, name_filter(pattern, suffixes))
    if not names:
        raise BadInput(f"piv.path: {folder} has no file like {pattern or ', '.join(suffixes)}")
    families = defaultdict(list)
    for name in names:
        families[_DIGITS.sub("*", name.lower())].append(name)
    largest, *others = sorted(families, key=lambda family: -len(families[family]))
    if others and not pattern and len(families[largest]) > 1:
        if len(families[others[0]]) > 1:
            raise BadInput(
                f"{folder} holds more than one series; "
                f'choose with piv.pattern, such as "{largest}" or "{others[0]}"'
            )
        names = families[largest]
        notices.append(f"only files like {largest} are used, and not {families[others[0]][0]}")
    return [folder / name for name in sorted(names, key=natural_order)]


def counter_step(earlier: str, later: str) -> int | None:
    """By how much the counter rose, if the two names differ in one number alone."""
    one, other = natural_order(earlier), natural_order(later)
    changes = [(a, b) for a, b in zip(one, other, strict=False) if a != b]
    match changes:
        case [(int(before), int(after))] if len(one) == len(other) and after > before:
            return after - before
    return None


def frame_numbers(files: Sequence[Path]) -> list[int]:
    """0, 1, 2, ..., skipping where the counter in the names shows that files are missing."""
    steps = [counter_step(a.name, b.name) for a, b in itertools.pairwise(files)]
    # A clock in the name jumps when the minute turns, and must not pass for a counter.
    if not steps or None in steps or _DATED.search(files[0].name):
        return list(range(len(files)))
    usual = statistics.median_low(step for step in steps if step)
    return [0, *itertools.accumulate(max(1, round((step or 0) / usual)) for step in steps)]


def successors(name: str, reach: int) -> list[str]:
    """The names that would follow this one, whichever of its numbers is the counter."""
    return [
        f"{name[: digits.start()]}{int(digits[0]) + step:0{len(digits[0])}}{name[digits.end() :]}"
        for digits in _DIGITS.finditer(Path(name).stem)
        for step in range(1, reach + 1)
    ]
