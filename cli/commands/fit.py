"""Fit the energy constants, with uncertainties, to measured surface tensions.

The CSV file has the columns density_a and density_b (shares of saturation) and tension (mN/m).
tension_error and density_error, if present, are standard deviations.
"""

import argparse
import json
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="CSV", help="the measurements")
    add("--clean", default="72.8 mN/m", help="tension without surfactant (default: %(default)s)")
    add("--saturation", default="5 1/nm^2", help="density at full coverage (default: %(default)s)")
    add("--temperature", default="300 K", help="(default: %(default)s)")
    add("--free-cross", action="store_true", help="fit energy_ab too, instead of taking the mean")
    add("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> None:
    from ...analysis.fit.energies import NAMES, fit_energies
    from ...analysis.fit.tensions import read_tensions

    fit = fit_energies(
        read_tensions(arguments.file),
        clean=arguments.clean,
        saturation=arguments.saturation,
        temperature=arguments.temperature,
        free_cross=arguments.free_cross,
    )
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
