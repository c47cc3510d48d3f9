"""The numbered files of a recording: which they are, their order, and which are missing."""

import fnmatch
import itertools
import os
import re
import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from ...core.errors import BadInput
from .pixels import Channel, channel_index

#: A number in the names that goes round within so many files counts something other than time.
MAX_CYCLE = 4

_DIGITS = re.compile(r"(\d+)")
#: A number that may have a fraction, but is no part of a date or a version such as 1.2.3.
_NUMBER = re.compile(r"((?<![\d.,])\d+[.,]\d+(?:e-\d\d)?(?![.,]?\d)|\d+(?:e-0\d\b)?)")
_DATED = re.compile(r"20\d\d-?[01]\d-?[0-3]\d[-_T ]?[0-2]\d[0-5]\d[0-5]\d[-_.]?\d*\.\w+$")
_CLOCK = re.compile(r"(?<!\d)[0-2]\d[-_.:h][0-5]\d[-_.:m][0-5]\d(?!\d)")
_CHANNEL_LABEL = re.compile(r"(?<![a-z])(c|ch|chan|channel|w)[-_ ]?$")
_PLACE_LABEL = re.compile(r"(?<![a-z])(z|s|slice|p|pos|position|xy|cam|camera)[-_ ]?$")
_TIME_LABEL = re.compile(r"(?<![a-z])(t|time)[-_ ]?$")
_HALF = re.compile(r"(?<=[\d*_. -])l?([ab])(?=[\d*_. -])")
_OTHER_HALF = str.maketrans("abAB", "baBA")
PAIRS = (
    "the names in {} suggest pairs of frames, as in {} and {}; set piv.pair_interval to the time "
    "between the two, or choose one of each pair with piv.pattern"
)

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


class Series(NamedTuple):
    """`numbers` count from 0, and skip where the names show that files are missing."""

    files: list[Path]
    numbers: list[int]
    #: The files at which a counter starts again, so that the time since the one before is unknown.
    restarts: frozenset[Path] = frozenset()
    #: Each file is half of a double frame: the first if its number is even.
    is_paired: bool = False
    #: The names told the channels apart, and these files are the chosen one.
    is_one_channel: bool = False


def list_series(
    folder: Path,
    pattern: str | None,
    suffixes: tuple[str, ...],
    notices: list[str],
    channel: Channel = None,
) -> Series:
    """The files in order. Without a pattern, only the largest family of like names counts."""
    names = names_in(folder, name_filter(pattern, suffixes))
    if not names:
        raise BadInput(f"piv.path: {folder} has no file like {pattern or ', '.join(suffixes)}")
    families: dict[str, list[str]] = defaultdict(list)
    for name in names:
        families[_NUMBER.sub("*", name.lower())].append(name)
    largest, *others = sorted(families, key=lambda family: (-len(families[family]), family))
    if others and _HALF.sub("", largest) == _HALF.sub("", others[0]):  # 001_a and 001_b
        return _lettered_pairs(folder, families[largest] + families[others[0]])
    if others and len(families[largest]) > 1:
        counts = [{(*_DIGITS.findall(name),) for name in families[f]} for f in (largest, others[0])]
        if len(counts[1]) > 1 and (not pattern or counts[0] & counts[1]):
            raise BadInput(
                f"{folder} holds more than one series; "
                f'choose with piv.pattern, such as "{largest}" or "{others[0]}"'
            )
        if not pattern:
            names, others, stray = families[largest], [], families[others[0]][0]
            notices.append(f"only files like {largest} are used, and not {stray}")
    if others or len(names) == 1:
        files = [folder / name for name in sorted(names, key=natural_order)]
        return Series(files, list(range(len(files))))
    return _ordered(folder, names, channel)


def _lettered_pairs(folder: Path, names: list[str]) -> Series:
    halves: dict[str, dict[bool, str]] = defaultdict(dict)
    for name in names:
        halves[_HALF.sub("", name.lower())][_HALF.findall(name.lower())[-1:] == ["b"]] = name
    pairs = _ordered(folder, list(halves), None) if len(halves) > 1 else None
    numbered = zip(pairs.files, pairs.numbers, strict=True) if pairs else [(Path(*halves), 0)]
    found = [
        (folder / name, 2 * number + is_second)
        for pair, number in numbered
        for is_second, name in sorted(halves[pair.name].items())
    ]
    return Series([file for file, _ in found], [number for _, number in found], is_paired=True)


def _ordered(folder: Path, names: list[str], channel: Channel) -> Series:
    """For names that differ in their numbers alone."""
    labels, keys = _changing_numbers(names)
    order = sorted(range(len(names)), key=keys.__getitem__)
    names, keys = [names[n] for n in order], [keys[n] for n in order]
    files, columns = [folder / name for name in names], list(zip(*keys, strict=True))
    for (one, key), (other, next_key) in itertools.pairwise(zip(names, keys, strict=True)):
        if key == next_key:
            raise BadInput(f"{one} and {other} in {folder} have the same number; remove one")
    for label, column in zip(labels, columns, strict=True):
        if len(columns) > 1 and _CHANNEL_LABEL.search(label):
            values = sorted(set(column))
            try:
                chosen = values[channel_index(channel, len(values))]
            except BadInput as error:
                raise BadInput(f"cannot use {folder}: {error}; or set piv.pattern") from None
            kept = [name for name, value in zip(names, column, strict=True) if value == chosen]
            return _ordered(folder, kept, None)._replace(is_one_channel=True)
    # A clock in the name jumps when the minute turns, and must not pass for a counter.
    clocks = [_CLOCK.findall(name)[-1:] for name in (names[0], names[-1])]
    if not columns or _DATED.search(names[0]) or clocks[0] != clocks[1]:
        return Series(files, list(range(len(files))))
    if counters := [c for c in columns if all(a < b for a, b in itertools.pairwise(c))]:
        return Series(files, _counted(min(counters, key=lambda column: column[-1] - column[0])))
    return _cyclic(files, keys, labels)


def _changing_numbers(names: list[str]) -> tuple[list[str], list[tuple[Decimal | int, ...]]]:
    """The text before each number that is not the same in all names, and those of each name."""
    parts = [_NUMBER.split(name.lower()) for name in names]
    fractions = [re.findall(r"[.,](\d+)", "".join(each[1::2])) for each in parts]
    widths = {len(fraction) for each in fractions for fraction in each}
    # In 1.9, 1.10, 1.11 the point parts two counters: no fraction is written as .10 beside .9.
    is_counting = len(widths) > 1 and any(
        len(each) == 1 and re.fullmatch(r"[1-9]\d*0", each[0]) for each in fractions
    )
    if is_counting and len({len(each) for each in fractions}) == 1:
        parts = [_DIGITS.split(name.lower()) for name in names]
    rows = [[Decimal(number.replace(",", ".")) for number in each[1::2]] for each in parts]
    changing = [n for n, column in enumerate(zip(*rows, strict=True)) if len(set(column)) > 1]
    return [parts[0][2 * n] for n in changing], [tuple(row[n] for n in changing) for row in rows]


def _cyclic(files: list[Path], keys: list[tuple[Decimal | int, ...]], labels: list[str]) -> Series:
    """The last number starts again whenever an earlier one rises."""
    folder, inner = files[0].parent, sorted({key[-1] for key in keys})
    outer = sorted({key[0] for key in keys})
    is_placed = _PLACE_LABEL.search(labels[-1])
    if len(labels) == 2 and len(inner) == 2 and not is_placed:
        pairs = dict(zip(outer, _counted(outer), strict=True))
        numbers = [2 * pairs[pair] + inner.index(half) for pair, half in keys]
        return Series(files, numbers, is_paired=True)
    if len(inner) <= MAX_CYCLE or is_placed or _TIME_LABEL.search(labels[0]):
        raise BadInput(
            f"the names in {folder} count something besides time, as in {files[0].name} and "
            f"{files[1].name}; choose one series with piv.pattern"
        )
    numbers, restarts = [], []
    for _, group in itertools.groupby(keys, lambda key: key[:-1]):
        restarts.append(files[len(numbers)])
        start = numbers[-1] + 1 if numbers else 0
        numbers += [start + number for number in _counted([key[-1] for key in group])]
    return Series(files, numbers, frozenset(restarts[1:]))


def _counted(values: Sequence[Decimal | int]) -> list[int]:
    """0, 1, 2, ..., skipping where rising values take more than their usual step."""
    steps = [float(b - a) for a, b in itertools.pairwise(values)]
    usual = statistics.median_low(steps) if steps else 1.0
    return [0, *itertools.accumulate(max(1, round(step / usual)) for step in steps)]


def half_step(earlier: str, later: str) -> int:
    """1 if the names could be the halves of a pair, -1 if a new pair must begin, and else 0."""
    one, other = (natural_order(_HALF.sub(_numbered_half, n.lower())) for n in (earlier, later))
    if len(one) != len(other) or one[::2] != other[::2]:
        return 0
    steps = [(int(a), int(b)) for a, b in zip(one[1::2], other[1::2], strict=True) if a != b]
    if len(one) > 3 and steps in ([(0, 1)], [(1, 2)]):
        return 1
    return -1 if len(steps) == 2 and steps[1] in ((1, 0), (2, 1)) else 0


def _numbered_half(half: re.Match[str]) -> str:
    return f"_{'ab'.index(half[1])}_"


def counter_step(earlier: str, later: str) -> float | None:
    """By how much the counter rose, if the two names differ in one number alone."""
    if _NUMBER.sub("*", earlier.lower()) != _NUMBER.sub("*", later.lower()):
        return None
    match _changing_numbers([earlier, later])[1]:
        case [(before,), (after,)] if after > before:
            return float(after - before)
    return None


def successors(name: str, reach: int) -> list[str]:
    """The names that may follow this one, in order, whichever of its numbers is the counter."""
    halves = _halves(name)
    names = halves | {
        _renumbered(half, digits, int(digits[0]) + step)
        for half in halves
        for digits in _DIGITS.finditer(Path(half).stem)
        for step in range(1, reach + 1)
    }
    return sorted(names - {name}, key=lambda name: ([*map(int, _DIGITS.findall(name))], name))


def _halves(name: str) -> set[str]:
    """This name, and what the other half would be called if it were one of a pair."""
    names = {name}
    for half in re.finditer(_HALF.pattern, name, re.IGNORECASE):
        names.add(name[: half.start(1)] + half[1].translate(_OTHER_HALF) + name[half.end(1) :])
    numbers = list(_DIGITS.finditer(Path(name).stem))
    if len(numbers) > 1 and int(numbers[-1][0]) <= 2:
        names |= {_renumbered(name, numbers[-1], number) for number in range(3)}
    return names


def _renumbered(name: str, digits: re.Match[str], number: int) -> str:
    return f"{name[: digits.start()]}{number:0{len(digits[0])}}{name[digits.end() :]}"
