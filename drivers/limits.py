"""What a configuration asks of a gate, and whether the gate can give it."""

from pathlib import Path

from ..core.config import Config
from ..core.errors import BadInput
from .gate import Gate

#: In lockstep nothing overruns, but acknowledgements slower than this still point to the adapter.
SLOW_ACKNOWLEDGEMENT_S = 0.010


def period_s(config: Config) -> float | None:
    """The wall time between two masks, or None in lockstep, where the plant waits."""
    control = config.control
    if control.clock != "realtime":
        return None
    return control.longest_period * config.scales.time_s / (control.speed or 1.0)


def discs(config: Config) -> list[tuple[float, float, float]]:
    """Each spot as (x, y, radius) in µm. A disc of radius 2σ has the Gaussian's second moment."""
    unit_um = config.scales.length_m * 1e6
    radius_um = 2 * config.spots.width * unit_um
    return [(x, y, radius_um) for x, y in (config.spots.layout.positions * unit_um).tolist()]


def require_capacity(gate: Gate, config: Config) -> None:
    if config.spots.count > gate.channels:
        outputs = f"{gate.channels} outputs for {config.spots.count} spots"
        raise BadInput(f"{gate.description} has {outputs}")
    period = period_s(config)
    if period and period * gate.top_rate_hz < 1 - 1e-6:
        raise BadInput(
            f"control.period asks for {1 / period:.0f} masks a second, and {gate.description} "
            f"takes at most {gate.top_rate_hz:.0f}: {gate.rate_limit}"
        )


def require_plain_spots(config: Config) -> None:
    """A real gate switches equal spots on and off, and no more."""
    if config.light.gate != "emulated":
        for feature, key in getattr(config.spots, "demands", {}).items():
            raise BadInput(
                f'{key} asks for {feature}, which the gate "{config.light.gate}" cannot give; '
                'only "emulated" can'
            )


def slow_notice(gate: Gate, config: Config, round_trip_s: float) -> str:
    period = period_s(config)
    harm = f"overruns the period of {period * 1000:.3g} ms" if period else "slows the run"
    port = Path(config.light.shutter_port or config.light.port or "ttyUSB0").resolve().name
    return (
        f"{gate.description} takes {round_trip_s * 1000:.3g} ms to acknowledge a mask, "
        f"which {harm}. An FTDI USB adapter holds each reply for 16 ms; the cure is "
        f"`echo 1 | sudo tee /sys/bus/usb-serial/devices/{port}/latency_timer`. "
        "Otherwise lengthen control.period"
    )
