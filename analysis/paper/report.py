"""Run the paper's results into a folder, and write the report on all that it holds."""

import contextlib
import json
import time
from collections.abc import Callable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from ...core.config import load_config
from ...core.errors import BadInput
from ...core.system.files import whole
from ...core.text import suggest
from ..batch.journal import Journal
from ..batch.workers import Workers
from ..plots.style import styled
from ..tables import markdown
from . import (
    appendices,
    ensembles,
    flaws,
    fluids,
    irregularity,
    one_spot,
    polygons,
    symmetry,
    two_spots,
)
from .lab import SETTINGS, Claim, Lab

REPORT_FILE = "report.md"
CLAIMS_FILE = "claims.md"
#: The results whose tables go there too.
SIDE_STUDIES = ("flaws", "ensembles", "irregularity")
REPORT_VERSION = 1
MAX_SEEDS = 1000
LEAST_DURATION = 3

RESULTS: dict[str, tuple[str, Callable[[Lab], list[Claim]]]] = {
    "profiles": ("One spot: radial profiles", one_spot.profiles),
    "reversal": ("One spot: the flow reverses; switching off", one_spot.reversal),
    "fast-desorption": ("One spot whose B desorbs fast", one_spot.fast_desorption),
    "two-spots": ("Two spots take turns", two_spots.alternation),
    "frequency-map": ("Their frequency over distance and strength", two_spots.frequency_map),
    "polygons": ("Polygons of 3 to 10 spots", polygons.patterns),
    "correlation": ("Correlations between the spots", polygons.correlations),
    "pumping": ("Polygons as pumps, and the flow in the fluids", fluids.pumping),
    "point-response": ("The flow in the fluids around a point", fluids.response),
    "linear-response": ("The linear response", appendices.linear_response),
    "energy-fit": ("The energy constants", appendices.energy_fit),
    "symmetry": ("Mirror symmetry, kept and broken", symmetry.kept_and_broken),
    "flaws": ("How large a flaw each pattern survives", flaws.survival),
    "ensembles": ("How often each pattern appears", ensembles.frequencies),
    "irregularity": ("When the heptagon and nonagon are irregular", irregularity.conditions),
}


def choose(names: Sequence[str]) -> list[str]:
    wanted = [name.lower().replace("_", "-") for name in names]
    for name in wanted:
        if name not in RESULTS:
            raise BadInput(f"{name!r} is not a result; {suggest(name, RESULTS)}")
    return [name for name in RESULTS if name in wanted or not wanted]


def reproduce(
    names: Sequence[str],
    setting: str,
    changes: Mapping[str, Any],
    seeds: int,
    folder: Path,
    workers: Workers,
) -> dict[str, list[Claim]]:
    """The claims of each named result. Runs that the folder holds already are not repeated."""
    if not 1 <= seeds <= MAX_SEEDS:
        raise BadInput(f"the number of seeds must be from 1 to {MAX_SEEDS}")
    changes = {key.strip().lower(): value for key, value in changes.items()}
    settings = SETTINGS[setting] | changes
    _check(settings)
    about = {"photoloop": metadata.version("photoloop"), "setting": setting, "changes": changes}
    found = {}
    with contextlib.closing(Journal(folder, "reproduce", about)) as journal:
        if any(journal.header.get(key) != value for key, value in about.items()):
            raise BadInput(f"{folder} holds results of another setting or version; name a new one")
        for name in names:
            lab, started_s = Lab(name, folder, settings, seeds, workers), time.perf_counter()
            found[name] = styled(RESULTS[name][1])(lab)
            journal.add(name, _section(lab, found[name], time.perf_counter() - started_s))
            _write(folder, about, {key: journal.entries.get(key) for key in RESULTS})
    return found


def _check(settings: Mapping[str, Any]) -> None:
    for key in ("spots.polygon", "spots.positions", "control.rule", "plant.kind"):
        if key in settings:
            raise BadInput(f"{key} is fixed by the paper; photoloop sweep can vary it")
    if load_config(None, settings).control.duration < LEAST_DURATION:
        raise BadInput(f"control.duration must be at least {LEAST_DURATION} to show a pattern")


def verdict(agrees: bool) -> str:
    return "agrees" if agrees else "differs"


def _section(lab: Lab, claims: list[Claim], elapsed_s: float) -> dict[str, Any]:
    return {
        "claims": [
            {
                "statement": claim.statement,
                "criterion": claim.criterion,
                "measured": claim.measured,
                "verdict": verdict(claim.agrees),
                "cause": "" if claim.agrees else claim.cause,
            }
            for claim in claims
        ],
        "figures": lab.figures,
        "data": lab.files,
        "paragraphs": lab.paragraphs,
        "elapsed_s": round(elapsed_s, 1),
    }


def _write(folder: Path, about: dict[str, Any], entries: dict[str, Any]) -> None:
    sections = {name: entry for name, entry in entries.items() if entry}
    verdicts = [claim["verdict"] for entry in sections.values() for claim in entry["claims"]]
    settings = SETTINGS[about["setting"]] | about["changes"]
    blocks = [
        "# The paper, reproduced",
        "Grawitter and Stark, *Feedback control of photoresponsive fluid interfaces*, "
        "Soft Matter 14 (2018) 1856. Its statements are paraphrased. All values are in reduced "
        "units, and each verdict is computed from the run by the criterion beside it.",
        f"photoloop {about['photoloop']}, setting `{about['setting']}`: "
        + ", ".join(f"`{key} = {value}`" for key, value in settings.items())
        + f". **{verdicts.count('agrees')} of {len(verdicts)} claims agree.**",
    ]
    if missing := [name for name in entries if name not in sections]:
        blocks.append(f"Not run: {', '.join(missing)}.")
    with whole(folder / CLAIMS_FILE) as draft:
        summary = ["# The paper's claims", *blocks[2:], _summary(sections)]
        for name in (name for name in SIDE_STUDIES if name in sections):
            summary += [f"## {RESULTS[name][0]}", *sections[name]["paragraphs"]]
        draft.write_text("\n\n".join(summary) + "\n", encoding="utf-8")
    for name, entry in sections.items():
        blocks += [f"## {RESULTS[name][0]} (`{name}`)", *_blocks(entry)]
    with whole(folder / REPORT_FILE) as draft:
        draft.write_text("\n\n".join(blocks) + "\n", encoding="utf-8")
    with whole(folder / "report.json") as draft:
        report = {"version": REPORT_VERSION, **about, "results": sections}
        draft.write_text(json.dumps(report, indent=1))


def _summary(sections: Mapping[str, Any]) -> str:
    """Every claim in one table."""
    return markdown(
        [
            {
                "Result": "" if number else f"`{name}`",
                "The paper": claim["statement"],
                "Measured": claim["measured"],
                "Verdict": f"**differs.** {claim['cause']}".strip()
                if claim["verdict"] == "differs"
                else "agrees",
            }
            for name, entry in sections.items()
            for number, claim in enumerate(entry["claims"])
        ]
    )


def _blocks(entry: dict[str, Any]) -> list[str]:
    table = [
        {
            "The paper": claim["statement"],
            "Criterion": claim["criterion"],
            "Measured": claim["measured"],
            "Verdict": "agrees" if claim["verdict"] == "agrees" else "**differs**",
        }
        for claim in entry["claims"]
    ]
    causes = dict.fromkeys(claim["cause"] for claim in entry["claims"] if claim["cause"])
    return [
        markdown(table),
        *(f"On the difference: {cause}" for cause in causes),
        *entry["paragraphs"],
        *(
            f"![{name}](figures/{name}.png)\n\n{caption} ([PDF](figures/{name}.pdf))"
            for name, caption in entry["figures"]
        ),
        "Data: " + ", ".join(f"[{name}.csv](data/{name}.csv)" for name in entry["data"]),
    ]
