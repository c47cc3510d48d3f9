"""Say whether a set-up can work, before any light goes on. The limits are rules of thumb."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from ...controller.loop.policy import Policy
from ...core.config import Config
from ...core.config.section import Mistake
from ...core.config.stages import stages
from ...core.errors import Fault
from ...drivers import limits
from ..twin.loop import FINE_PERIOD
from .advice import Advice, advise
from .drift import drift_limit
from .layout import closest_pair, device_warnings, layout_warnings
from .rehearsal import BESIDE, DURATION, Trial, TrialResult
from .sensors import OPEN_LOOP, Sensing, sensing
from .tuning import JUDGING_SEEDS

MOST_NOISE = 0.5
LEAST_SAMPLES_A_CYCLE = 10
MOST_DELAY_IN_CYCLES = 0.25
MOST_FAULT_CHANCE = 0.05
ADVICE_FIGURES = ("works", "neighbour_correlation", "proposal", "drift_um_s", "drift_lost_um_s")


@dataclass
class Report:
    #: A sentence on each topic, the numbers behind them, and the warnings by key.
    lines: dict[str, str] = field(default_factory=dict)
    figures: dict[str, Any] = field(default_factory=dict)
    warnings: list[Mistake] = field(default_factory=list)
    #: The proposal, as {"section.key": value}.
    changes: dict[str, Any] = field(default_factory=dict)

    def warn(self, key: str, message: str) -> None:
        self.warnings.append(Mistake(key, message))


def check(
    config: Config, advice: bool = True, progress: Callable[[str], None] = lambda text: None
) -> Report:
    """It opens no device. It does run the user's rule, against a simulation.

    The `advice` takes most of the time: whether the pattern holds, a remedy, and the drift.
    """
    with closing(Policy(config)):  # each stage's rule must load
        pass
    sensors, trial = sensing(config), Trial(config)
    ideal = trial.ideal()
    judge = _Judge(config, sensors, ideal)
    judge.flow(trial.caveat)
    judge.noise()
    judge.sampling()
    judge.delay()
    judge.dropouts()
    judge.devices_and_layout()
    judge.report.figures["rehearsal"] = None
    if sensors.period <= DURATION / 4:
        judge.rehearse(trial)
    judge.report.figures |= dict.fromkeys(ADVICE_FIGURES)
    if advice and judge.can_advise and (found := advise(config, sensors, progress)):
        _report_advice(judge.report, config, found)
        if found.works or found.proposal:
            working = found.proposal[-2:] if found.proposal else (config, sensors)
            _report_drift(judge.report, *working, progress)
    return judge.report


class _Judge:
    def __init__(self, config: Config, sensors: Sensing, ideal: TrialResult) -> None:
        self.report = Report()
        self._config, self._sensors, self._ideal = config, sensors, ideal
        self._feeds_back = config.control.rule not in OPEN_LOOP
        analysis = ideal.analysis
        oscillates = analysis.frequency > 0 and analysis.pattern not in ("still", "flicker")
        self._cycle = 1 / analysis.frequency if oscillates else None
        self._um_s, self._ms = config.scales.speed_m_s * 1e6, config.scales.time_s * 1e3

    @property
    def can_advise(self) -> bool:
        """Whether there is a loop, and sensors with known flaws for it to bear."""
        config, sensors = self._config, self._sensors
        is_flawed = sensors.noise or sensors.delay or sensors.period > FINE_PERIOD
        has_loop = self._feeds_back and config.spots.count > 1 and sensors.period <= DURATION / 4
        has_failed = self.report.figures["rehearsal"] == "fault"
        return bool(has_loop and is_flawed and sensors.noise is not None and not has_failed)

    def flow(self, caveat: str) -> None:
        ideal, sensors, report = self._ideal, self._sensors, self.report
        flow, peak, signal = (self._um_s * v for v in (ideal.flow, ideal.peak, ideal.signal))
        report.figures |= {"flow_um_s": flow, "peak_um_s": peak, "signal_um_s": signal}
        text = f"{_short(flow)} µm/s at the spots, up to {_short(peak)}; "
        text += f"they differ by {_short(signal)} µm/s"
        if self._config.spots.count == 1:
            text = f"{_short(flow)} µm/s at a distance of {BESIDE:g}, up to {_short(peak)}; "
            text += "the spot itself senses next to none"
        report.lines["flow"] = f"{text} ({caveat})" if caveat else text
        step_nm = flow * sensors.period * self._ms
        if sensors.pixel_size is None:
            report.figures["pixels_a_frame"] = None
            report.lines["camera"] = f"{_short(step_nm)} nm a sample; piv.pixel_size gives pixels"
            return
        pixels = ideal.flow * sensors.period / sensors.pixel_size
        pair = ideal.peak * sensors.pair_interval / sensors.pixel_size
        report.figures["pixels_a_frame"] = pixels
        text = f"{_short(pixels)} pixels ({_short(step_nm)} nm) a frame"
        report.lines["camera"] = f"{text}, and up to {_short(pair)} in a pair"
        has_windows = self._config.plant.kind == "piv" and not self._config.senses_field
        if has_windows and pair > self._config.piv.window / 4:
            message = f"tracers move {_short(pair)} pixels in a pair, over a quarter of it"
            report.warn("piv.window", f"{message}; raise it, or lower piv.frame_gap")

    def noise(self) -> None:
        sensors, control, report = self._sensors, self._config.control, self.report
        signal, has_piv = self._ideal.signal, self._config.plant.kind == "piv"
        report.figures |= {"noise_um_s": None, "noise_to_signal": None}
        if self._feeds_back and control.hysteresis > signal > 0:
            message = f"exceeds the signal, so spots will stick; lower it to {signal / 4:.1g}"
            report.warn("control.hysteresis", message)
        if sensors.noise is None:
            report.lines["noise"] = "not known"
            if self._config.senses_field and sensors.pixel_size:
                message = "leaves no tracers in view; see also piv.virtual.seeding and piv.masks"
                report.warn("piv.pixel_size", message)
            elif self._config.is_simulated:
                report.warn("piv.window", "no reading was valid; raise it, or the seeding")
            else:
                report.warn("plant.noise", "give what you measure in the dark, or piv.pixel_size")
            return
        kept = math.exp(-sensors.period / control.smoothing) if control.smoothing else 0.0
        # Averaged readings share their frames, so smoothing gains less than this on them.
        noise = sensors.noise * (1 if has_piv and self._config.piv.average > 1 else _white(kept))
        ratio = noise / signal if signal else None
        report.figures |= {"noise_um_s": noise * self._um_s, "noise_to_signal": ratio}
        share = "" if ratio is None else f", {_short(ratio)} of that difference"
        smoothed = " after smoothing" if noise < sensors.noise else ""
        text = f"{_short(noise * self._um_s)} µm/s{smoothed}{share} ({sensors.noise_origin})"
        report.lines["noise"] = text if noise else "none"
        if self._feeds_back and ratio and ratio > MOST_NOISE:
            key = "piv.average" if has_piv else "plant.noise"
            cure = "raise it or piv.frame_gap, magnify more," if has_piv else "lower it,"
            if self._config.senses_field:
                key, cure = self._config.spots.placing_key, "build it larger, seed more tracers,"
            report.warn(
                key,
                f"the noise is {_short(ratio)} times the signal, and should be under {MOST_NOISE}; "
                f"{cure} or raise spots.strength or control.smoothing",
            )

    def sampling(self) -> None:
        report, cycle = self.report, self._cycle
        samples = cycle and cycle / self._sensors.period
        hertz = cycle and 1e3 / self._ms / cycle
        report.figures |= {"frequency_hz": hertz, "samples_a_cycle": samples}
        if not (cycle and samples and hertz):
            report.lines["sampling"] = (
                f"no cycle with ideal sensors: {self._ideal.analysis.pattern}"
            )
            return
        rate = f"{samples:.0f} samples a cycle"
        if self._config.control.period == "continuous":
            rate = f"continuous, at least {rate}"
        report.lines["sampling"] = (
            f"{rate}; with ideal sensors the spots cycle at {_short(hertz)} Hz"
        )
        if self._feeds_back and samples < LEAST_SAMPLES_A_CYCLE:
            longest = cycle / LEAST_SAMPLES_A_CYCLE * self._ms
            message = (
                f"gives {samples:.1f} samples a cycle; shorten it to {_short(longest)} ms or less"
            )
            report.warn("control.period", message)

    def delay(self) -> None:
        control, report, cycle = self._config.control, self.report, self._cycle
        delay, dwell = self._sensors.delay, control.whole_samples(control.dwell)
        report.figures |= {"delay_ms": delay * self._ms, "dwell_ms": dwell * self._ms}
        parts = [f"{k} {part * self._ms:.3g} ms" for k, part in self._sensors.delays.items()]
        total = f"{delay * self._ms:.3g} ms ({', '.join(parts)})" if parts else "none"
        report.lines["delay"] = f"{total}, against a dwell of {dwell * self._ms:.3g} ms"
        if not self._feeds_back:
            return
        if delay and dwell < delay + control.sample / 4:
            better = max(2 * delay, delay + 2 * control.sample) * self._ms
            message = "is no longer than the delay, so the spots can flicker"
            report.warn("control.dwell", f"{message}; raise it to {_short(better)} ms")
        lags = {**self._sensors.delays, "control.smoothing": control.smoothing}
        if cycle and (lag := sum(lags.values()) / cycle) > MOST_DELAY_IN_CYCLES:
            most = _short(MOST_DELAY_IN_CYCLES * cycle * self._ms)
            message = f"the rule lags by {_short(lag)} of a cycle, which slows the oscillation"
            report.warn(max(lags, key=lags.__getitem__), f"{message}; keep the sum under {most} ms")
        if cycle and dwell > cycle / 2:
            message = (
                f"is over half a cycle ({_short(cycle / 2 * self._ms)} ms), and sets the rhythm"
            )
            report.warn("control.dwell", f"{message}; shorten it")

    def dropouts(self) -> None:
        config = self._config
        lost, gap = config.plant.dropout * config.is_simulated, config.control.max_gap
        readings = config.spots.count * config.control.duration / self._sensors.period
        chance = -math.expm1(-readings * (1 - lost) * lost ** (gap + 1)) if lost < 1 else 1.0
        if chance > MOST_FAULT_CHANCE:
            message = f"dropouts will end the run with a chance of {chance:.0%}"
            self.report.warn("control.max_gap", f"{message}; raise it, or lower plant.dropout")

    def devices_and_layout(self) -> None:
        config, report = self._config, self.report
        rate, period_s = limits.nominal_rate(config), limits.period_s(config)
        asked = f"{1 / period_s:.0f} masks a second" if period_s else "lockstep needs no rate"
        takes = f"takes {rate[0]:.0f} a second, as {rate[1]}" if rate else "has not been asked"
        report.lines["gate"] = f'{asked}; "{config.light.gate}" {takes}'
        spots, plant, pair = config.spots, config.plant, closest_pair(config)
        facts = [f"{spots.count}" + (f", at least {pair[0]:.3g} apart" if pair else "")]
        if config.is_simulated:
            facts.append(f"width {_short(spots.width / plant.spacing)} times the grid's spacing")
            facts.append(f"{plant.side / 2 - spots.reach:.3g} from the edge")
        report.lines["spots"] = "; ".join(facts)
        seen = set()
        for start, stage in stages(config):
            for warning in (*device_warnings(stage), *layout_warnings(stage, self._sensors)):
                if warning not in seen:
                    seen.add(warning)
                    when = f" (from t = {start:g})" if start else ""
                    report.warn(warning.key, warning.message + when)

    def rehearse(self, trial: Trial) -> None:
        report = self.report
        try:
            result = trial.rehearsal(self._sensors).analysis
        except Fault as fault:
            report.lines["rehearsal"] = report.figures["rehearsal"] = "fault"
            key = "control.max_gap" if "control.max_gap" in str(fault) else "control.rule"
            report.warn(key, f"the rehearsal ended in a fault: {fault}")
            return
        # It is too short to tell one pattern of oscillation from another.
        text: str = result.pattern if result.pattern in ("still", "flicker") else "oscillation"
        report.figures["rehearsal"] = text
        if text != "still":
            text += f" at {_short(result.frequency * 1e3 / self._ms)} Hz"
        seconds = DURATION * self._ms / 1e3
        report.lines["rehearsal"] = (
            f"{text}, in {_short(seconds)} s with this noise, delay and dwell"
        )
        warned = any(warning.key == "control.dwell" for warning in report.warnings)
        if self._feeds_back and result.pattern == "flicker" and not warned:
            report.warn("control.dwell", "the spots flickered in the rehearsal; raise it")
        if self._feeds_back and result.pattern == "still":
            cure = (
                "one spot has none to compare with"
                if self._config.spots.count == 1
                else ("check it, control.hysteresis and spots.strength")
            )
            report.warn("control.rule", f"the spots stood still in the rehearsal; {cure}")


def _report_advice(report: Report, config: Config, advice: Advice) -> None:
    rhythm, ideal, time_s = advice.rhythm, advice.ideal, config.scales.time_s
    report.figures |= {"works": advice.works, "neighbour_correlation": rhythm.correlation}
    report.lines["pattern"] = (
        f"{_state(advice)}: neighbours correlate by "
        f"{rhythm.correlation:.2f} at {_short(rhythm.frequency / time_s)} Hz, and ideally by "
        f"{ideal.correlation:.2f} at {_short(ideal.frequency / time_s)} Hz"
    )
    if advice.works:
        return
    if rhythm.is_near(ideal):
        report.lines["pattern"] += ", but this much noise would do that without any flow"
    if not advice.proposal:
        report.lines["proposal"] = "none was found that works in every rehearsal"
        report.warn("control.rule", "its pattern does not hold with these sensors")
        return
    remedy, choice = advice.proposal.remedy, advice.proposal.choice
    for key, value in remedy.changes.items():
        entries = value.items() if isinstance(value, dict) else [("", value)]
        report.changes |= {f"{key}.{name}".rstrip("."): entry for name, entry in entries}
    report.lines["proposal"] = "; ".join(remedy.words)
    report.lines["rehearsed"] = (
        f"then it holds in {len(JUDGING_SEEDS)} of {len(JUDGING_SEEDS)} runs: neighbours correlate "
        f"by {choice.correlation:.2f} at {_short(choice.frequency_hz)} Hz"
    )
    report.figures["proposal"] = {
        "changes": report.changes,
        "text": report.lines["proposal"],
        "neighbour_correlation": choice.correlation,
        "frequency_hz": choice.frequency_hz,
    }
    report.warn(next(iter(report.changes)), "the pattern does not hold as it is; take the proposal")


def _state(advice: Advice) -> str:
    unlike, off_pace = advice.rhythm.shortfalls(advice.ideal)
    if advice.works:
        return "holds"
    is_slow = unlike <= 1 < off_pace and 0 < advice.rhythm.frequency < advice.ideal.frequency
    return "is slowed" if is_slow else "is lost"


def _report_drift(
    report: Report, config: Config, sensors: Sensing, progress: Callable[[str], None]
) -> None:
    limit = drift_limit(config, sensors, progress)
    if limit is None:
        report.lines["drift"] = "not known: the set-up is too large to rehearse with one"
        return
    survived, lost = limit
    report.figures |= {"drift_um_s": survived, "drift_lost_um_s": lost}
    subject = "with the proposal, the pattern" if report.changes else "the pattern"
    if survived is None:
        report.lines["drift"] = f"{subject} is marginal, and was lost with the least drift tried"
    else:
        beyond = f", but not {lost:g}" if lost else ", the most that was tried"
        report.lines["drift"] = f"{subject} survives {survived:g} µm/s{beyond}"
    own_um_s = math.hypot(*config.plant.drift) * config.scales.speed_m_s * 1e6
    if lost and own_um_s > (survived or lost):
        report.warn("plant.drift", f"is {_short(own_um_s)} µm/s, which may lose the pattern")


def _white(kept: float) -> float:
    """What a first-order low-pass leaves of white noise."""
    return math.sqrt((1 - kept) / (1 + kept))


def _short(value: float) -> str:
    """Two significant digits, with 460 as 460 and not as 4.6e+02."""
    return f"{float(f'{value:.2g}'):g}"
