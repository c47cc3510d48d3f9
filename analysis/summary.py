"""The analysis of a run as text."""

from pathlib import Path

from ..core.errors import BadInput
from ..core.runs.reader import open_run
from .measures.analysis import Analysis, analyse
from .measures.verdict import Verdict

FINGERPRINT_FILE = "fingerprint.png"


def conclude(folder: str | Path) -> str:
    """Save the fingerprint in a run's folder, and return a summary of a few lines."""
    from .plots.figures import fingerprint
    from .plots.style import save

    run = open_run(folder)
    try:
        result = analyse(run)
        rows = [*_main_rows(result), *(("note", note) for note in result.notes)]
    except BadInput as error:
        rows = [("note", str(error))]
    if len(run.time):
        path = Path(folder) / FINGERPRINT_FILE
        try:
            save(fingerprint(run), path)
            rows.append(("fingerprint", str(path)))
        except OSError as error:  # the run itself is safe, so this is no failure
            rows.append(("note", f"cannot save {path}: {error.strerror}"))
    return _lines(rows)


def describe(result: Analysis) -> str:
    """Every measure, with a table of the spots and their correlation matrix."""
    scales = result.scales
    area_um2_s = scales.length_m * scales.speed_m_s * 1e12
    rows = [
        *_main_rows(result),
        ("pump rate", _both(result.pump_rate, area_um2_s, "um^2/s")),
        ("transient", _both(result.transient, scales.time_s, "s")),
        ("duty", f"{result.duty:.3f}"),
        ("neighbour correlation", _number(result.neighbour_correlation, ".3f")),
        ("recurrence", _number(result.recurrence, ".3f")),
        ("valid readings", f"{100 * result.valid_share:.1f} %"),
        ("measured over", "t = {:.6g} to {:.6g}".format(*result.window)),
        *(("note", note) for note in result.notes),
    ]
    spots = range(len(result.correlation))
    table = ["spot  frequency   duty     outflow   correlation with spot 1, 2, ..."]
    for spot in spots:
        table.append(
            f"{spot + 1:4}  {result.spot_frequency[spot]:9.4g}  {result.spot_duty[spot]:5.3f}  "
            f"{result.spot_outflow[spot]:10.3g}  "
            + " ".join(f"{value:5.2f}" for value in result.correlation[spot])
        )
    return "\n".join([_lines(rows), "", *table])


def pattern_text(result: Analysis) -> str:
    """The pattern, with the members of its groups where the name does not imply them."""
    if result.pattern != "two groups":
        return result.pattern
    first, second = (" ".join(map(str, group)) for group in result.groups)
    return f"two groups ({first} against {second})"


def _main_rows(result: Analysis) -> list[tuple[str, str]]:
    return [
        *_outcome_rows(result),
        ("frequency", _both(result.frequency, 1 / result.scales.time_s, "Hz")),
        ("pattern", pattern_text(result)),
        ("verdict", _verdict_text(result.verdict)),
        ("mean outflow", _both(result.mean_outflow, result.scales.speed_m_s * 1e6, "um/s")),
    ]


def _outcome_rows(result: Analysis) -> list[tuple[str, str]]:
    text = {
        "failed": f"the run failed: {result.cause}",
        "stopped": "the run was stopped before its end",
        "unfinished": "the run is unfinished: it still goes on, or was killed"
        + (f". Its last fault: {result.cause}" if result.cause else ""),
    }.get(result.outcome)
    return [("outcome", text)] if text else []


def _verdict_text(verdict: Verdict) -> str:
    text, p_value = f"{verdict.answer}; {verdict.reason}", verdict.p_value
    if p_value is None:
        return text
    return f"{text} (p < 1e-9)" if p_value < 1e-9 else f"{text} (p = {p_value:.1g})"


def _both(value: float | None, factor: float, unit: str) -> str:
    return "none" if value is None else f"{value:.4g} ({value * factor:.4g} {unit})"


def _number(value: float | None, form: str) -> str:
    return "none" if value is None else format(value, form)


def _lines(rows: list[tuple[str, str]]) -> str:
    return "\n".join(f"{name}: {text}" for name, text in rows)
