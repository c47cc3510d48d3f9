"""The report: one page that holds its own figures, for any browser."""

import base64
from collections.abc import Mapping
from html import escape
from pathlib import Path

from .findings import StepResult

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 2rem auto; padding: 0 1rem;
       color: #1a1a1a; background: white }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc }
img { max-width: 100% }
pre { background: #f4f4f4; padding: 1rem; overflow-x: auto }
small { font-weight: normal; color: #555 }
.passed, .advice, .failed { padding: 0.5rem 1rem; border-left: 5px solid }
.passed { border-color: #009e73; background: #e8f6f1 }
.advice { border-color: #e69f00; background: #fdf5e3 }
.failed { border-color: #d55e00; background: #fbece2 }
"""


def report_html(
    titles: Mapping[str, str], results: Mapping[str, StepResult], folder: Path, settings: str
) -> str:
    """`settings` is the text of rig.toml, or empty while there is none."""
    parts = ["<h1>Commissioning</h1>", _summary(titles, results)]
    newest = ""
    for number, (name, title) in enumerate(titles.items(), start=1):
        result = results.get(name)
        state = "not done" if not result else "passed" if result.passed else "failed"
        when = f", {escape(result.finished.replace('T', ' '))}" if result else ""
        parts.append(f"<h2>{number}. {escape(title)} <small>{state}{when}</small></h2>")
        if result:
            if result.finished < newest:
                parts.append(_note("advice", "an earlier step has been repeated since this one"))
            newest = max(newest, result.finished)
            parts += _findings(result, folder)
    if settings:
        parts.append(f"<h2>rig.toml</h2><pre>{escape(settings)}</pre>")
    head = f'<meta charset="utf-8"><title>Commissioning</title><style>{_STYLE}</style>'
    body = "\n".join(parts)
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'


def _summary(titles: Mapping[str, str], results: Mapping[str, StepResult]) -> str:
    for name, title in titles.items():
        if name not in results:
            return _note("advice", f"The next step is: {title.lower()}")
        if not results[name].passed:
            return _note("failed", f"{title}: {' '.join(results[name].advice[:1])}")
    time_s = sum(result.rig_time_s for result in results.values())
    count = sum(len(result.advice) for result in results.values())
    advice = f" See the advice below, in {count} place{'s' * (count > 1)}." if count else ""
    return _note(
        "passed",
        f"All steps passed, in {time_s:.0f} s of filming.{advice} Next: photoloop run rig.toml",
    )


def _findings(result: StepResult, folder: Path) -> list[str]:
    parts = [
        _note("advice" if result.passed or index else "failed", advice)
        for index, advice in enumerate(result.advice)
    ]
    parts.append(f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in result.lines)}</ul>")
    if (file := folder / Path(result.figure).name).is_file():
        data = base64.b64encode(file.read_bytes()).decode()
        parts.append(f'<img alt="the figure of this step" src="data:image/png;base64,{data}">')
    return parts


def _note(kind: str, text: str) -> str:
    return f'<p class="{kind}">{escape(text[:1].upper() + text[1:])}</p>'
