"""The campaign's tables, in Markdown."""

from collections import Counter, defaultdict

import numpy as np

from .trial import FINDINGS

TIMES = {
    "stop, gate, serial": "Emergency stop: gate board dark",
    "stop, shutter, serial": "Emergency stop: gate board dark",
    "stop, gate, firmata": "Emergency stop: Firmata dark",
    "stop, gate, lab": "Emergency stop: a lab's gate dark",
    "stop, gate, dmd": "Emergency stop: DMD black",
    "stop, laser, obis": "Emergency stop: OBIS off",
    "stop, laser, box": "Emergency stop: OBIS off",
    "stop, laser, lab": "Emergency stop: a lab's laser off",
    "stop, laser, cobolt classic": "Emergency stop: Cobolt off",
    "stop, laser, cobolt newer": "Emergency stop: Cobolt off",
    "kill, controller": "Controller killed: all off",
    "freeze, controller": "Controller frozen: all off",
    "kill, guard": "Guard killed: all off",
    "freeze, guard": "Guard frozen: all off",
    "recovery": "A lost device returns: off",
}
REMARKS = ("guard stayed", "rescued", "loss reported", "no process left", "desktop showed")


def tables(results):
    faults = Counter(fault.split(":")[0] for result in results for fault in result["faults"])
    pairs = sum(len(result["faults"]) > 1 for result in results)
    lines = [f"{len(results)} trials with {faults.total()} faults; {pairs} trials had two."]
    for title, counts in (
        ("Faults", faults),
        ("Hosts", Counter(result["host"] for result in results)),
        ("Gates", Counter(result["gate"] for result in results)),
        ("Lasers", Counter(laser for result in results for laser in set(result["lasers"]))),
        ("Remarks", {one: sum(one in r["remarks"] for r in results) for one in REMARKS}),
    ):
        lines.append(f"{title}: {', '.join(f'{k} {n}' for k, n in sorted(counts.items()))}.")
    lines += ["", "| Finding | Trials |", "|---|---|"]
    for finding in FINDINGS:
        count = sum(any(one == finding for one, _ in result["findings"]) for result in results)
        lines.append(f"| {finding} | {count} |")
    times_ms = defaultdict(list)
    for result in results:
        for key, time_s in result["times_s"].items():
            times_ms[TIMES[key]].append(1000 * time_s)
    lines += ["", "| Time to dark, ms | Cases | Median | 99 % | Worst |", "|---|---|---|---|---|"]
    for title in dict.fromkeys(TIMES.values()):
        if times := times_ms[title]:
            figures = " | ".join(f"{one:,.0f}" for one in np.percentile(times, [50, 99, 100]))
            lines.append(f"| {title} | {len(times)} | {figures} |")
    return "\n".join(lines)
