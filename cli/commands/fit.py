"""Fit the model to a run, or the energy constants to measured surface tensions.

A run's recorded light is shone on the model, starting from the run's own configuration, whose
lengths and times stay fixed in physical units. The intervals hold 95 %, with systematic errors.

A CSV file has the columns density_a and density_b (shares of saturation) and tension (mN/m).
tension_error and density_error, if present, are standard deviations.
"""

import argparse
import itertools
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import BadInput, Fault
from ...core.system.files import new_file, require_new
from ..options import span_from
from ..progress import progress_line

if TYPE_CHECKING:
    from ...analysis.fit.run import RunFit

_RUN_FLAGS = {"free": "--free", "start": "--from", "end": "--to", "figure": "--figure"}
_CSV_OPTIONS = ("clean", "saturation", "temperature", "free_cross")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="RUN|CSV", help="a run's folder, or tensions")
    parser.add_argument("--json", action="store_true", help="print JSON")
    add = parser.add_argument_group("for a run").add_argument
    add(
        "--free",
        action="append",
        metavar="KEY,...",
        help="what to fit (default: interface.desorption_a,spots.strength); also "
        "spots.strength.each, spots.width, spots.back_strength, delay and keys of [interface]",
    )
    add("--from", dest="start", metavar="TIME", help='where to begin, such as 10 or "1.5 s"')
    add("--to", dest="end", metavar="TIME", help="where to end")
    add(
        "--figure", type=Path, metavar="FILE", help="a new .png, .pdf or .svg (default: in the run)"
    )
    add = parser.add_argument_group("for tensions").add_argument
    add("--clean", help="tension without surfactant (default: 72.8 mN/m)")
    add("--saturation", help="density at full coverage (default: 5 1/nm^2)")
    add("--temperature", help="(default: 300 K)")
    add(
        "--free-cross", action="store_true", default=None, help="fit energy_ab too, not as the mean"
    )


def run(arguments: argparse.Namespace) -> None:
    is_run = arguments.file.is_dir() or arguments.file.suffix.lower() == ".sqlite"
    for_tensions = {name: "--" + name.replace("_", "-") for name in _CSV_OPTIONS}
    for name, flag in (for_tensions if is_run else _RUN_FLAGS).items():
        if getattr(arguments, name) is not None and arguments.file.exists():
            raise BadInput(f"{flag} is for {'a file of tensions' if is_run else 'a run'} only")
    (_fit_run if is_run else _fit_tensions)(arguments)


def _fit_run(arguments: argparse.Namespace) -> None:
    from ...analysis.fit.parameters import DEFAULT_FREE
    from ...analysis.fit.run import fit_run
    from ...core.runs.reader import open_run

    if figure := arguments.figure:
        require_new(figure)
        if figure.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise BadInput(f"the name of the figure must end in .png, .pdf or .svg: {figure}")
    recorded = open_run(arguments.file)
    start, end = span_from(arguments, recorded.config)
    with progress_line(logged=True) as show:
        fit = fit_run(recorded, ",".join(arguments.free or DEFAULT_FREE), start, end, show)
    print(json.dumps(fit.to_dict(), allow_nan=False) if arguments.json else _as_toml(fit))
    _draw(fit, figure, arguments.file if arguments.file.is_dir() else arguments.file.parent)


def _as_toml(fit: "RunFit") -> str:
    """To be pasted into a configuration. What is no key of one, or not known, is a comment."""
    lines = []
    delay = {"delay": fit.delay_s} if fit.delay_s else {}
    for key, (value, low, high, unit, determined) in (fit.parameters | delay).items():
        text = f'"{value:.4g} {unit}"' if unit else f"{value:.4g}"
        if isinstance(each := fit.changes.get(key), list):
            text = f"[{', '.join(f'{item:.4g}' for item in each)}]"
        mean = f"mean {value:.4g}, " * isinstance(each, list)
        line = f"{key} = {text}  # {mean}95 %: {low:.4g} to {high:.4g}"
        line += "" if determined else ", not determined"
        lines.append(line if determined and key in fit.changes else f"# {line}")
    lines.append(
        f"# {len(fit.time_s)} samples from {fit.time_s[0]:.3g} to {fit.time_s[-1]:.3g} s, solved "
        f"{fit.method}; the model explains {fit.explained:.1%} of their variance, and leaves "
        f"{fit.noise_um_s:.2g} um/s"
    )
    if fit.changes.keys() & {"interface.desorption_a", "interface.diffusivity"}:
        lines.append("# these values change the reduced units; give lengths and times with a unit")
    return "\n".join([*lines, *(f"# {note}" for note in fit.notes)])


def _draw(fit: "RunFit", wanted: Path | None, folder: Path) -> None:
    from ...analysis.plots.fit import fit_figure
    from ...analysis.plots.style import save

    names = (folder / ("fit.png" if n == 1 else f"fit-{n}.png") for n in itertools.count(1))
    path = wanted or next(name for name in names if not name.exists())
    try:
        with new_file(path) as draft:
            save(fit_figure(fit), draft)
        print(f"figure: {path}", file=sys.stderr)
    except (BadInput, Fault) as error:
        if wanted:
            raise
        print(f"notice: {error}; name another place with --figure", file=sys.stderr)


def _fit_tensions(arguments: argparse.Namespace) -> None:
    from ...analysis.fit.energies import NAMES, fit_energies
    from ...analysis.fit.tensions import read_tensions

    given = {name: getattr(arguments, name) for name in _CSV_OPTIONS}
    options = {name: value for name, value in given.items() if value is not None}
    fit = fit_energies(read_tensions(arguments.file), **options)
    if arguments.json:
        print(json.dumps(fit.to_dict()))
        return
    # Valid TOML, to be pasted into a configuration.
    print("[interface]")
    for name, energy, error in zip(NAMES, fit.energies, fit.errors, strict=True):
        print(f"{name} = {energy:.3f}  # +- {error:.2g}")
    largest = abs(fit.residuals).max()
    print(f"# {len(fit.residuals)} measurements, largest residual {largest:.2f} mN/m")
    if fit.chi_squared is not None:
        print(f"# chi squared {fit.chi_squared:.2f}, {fit.degrees_of_freedom} degrees of freedom")
    for note in fit.notes:
        print(f"# {note}")
