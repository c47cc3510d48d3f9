"""What a configuration asks of a gate, and whether the gate can give it."""

import math

from ..core.config import Config
from ..core.config.light import PROJECTORS
from ..core.errors import BadInput
from ..core.system.ports import latency_cure
from .gates import firmata, protocol
from .gates.base import Gate, Rate
from .gates.serial_gate import line_rate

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


def shuttered_rate(gate: Rate, shutter_hz: float) -> Rate:
    gate_hz, reason = gate
    return 1 / (1 / gate_hz + 1 / shutter_hz), f"{reason}, and then the shutter takes its turn"


def nominal_rate(config: Config) -> Rate | None:
    """The gate's top rate as far as the configuration tells, or None if it must be asked."""
    light = config.light
    firmware = (protocol.FIRMWARE_RATE_HZ, "our firmware says so")
    rates: dict[str, Rate] = {
        "emulated": (protocol.EMULATED_RATE_HZ, "the emulated board says so"),
        "serial": min(firmware, line_rate(light.baud or protocol.BAUD)),
        "firmata": firmata.top_rate(
            light.firmata_pins(config.spots.count), light.baud or firmata.BAUD
        ),
        "dmd": (60.0, "its display is taken to refresh at 60 Hz"),
    }
    rate = rates.get(light.gate)
    return shuttered_rate(rate, firmware[0]) if rate and light.shutter_port else rate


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


def require_drawable(config: Config, is_projector: bool | None = None) -> None:
    """Fixed beams switch equal spots on and off, and no more. A projector has one wavelength.

    Until the gate is open, the configuration says whether it `is_projector`.
    """
    light, demands = config.light, config.spots.demands
    if light.gate == "emulated":
        return
    if light.gate in PROJECTORS and not light.dmd.calibration:
        raise BadInput(
            f'light.dmd.calibration: the gate "{light.gate}" needs one; '
            "photoloop commission measures it"
        )
    if is_projector is None:
        is_projector = light.gate in PROJECTORS or bool(light.dmd.own_bridge)
    if min(light.dmd.levels or [1]) < 1:
        demands["strengths"] = "light.dmd.levels"
    for feature, key in demands.items():
        can_be_drawn = feature != "second wavelength"
        if not (can_be_drawn and is_projector):
            raise BadInput(
                f'{key} asks for {feature}, which the gate "{light.gate}" cannot give; '
                f'only "emulated" can{", or a projector" * can_be_drawn}'
            )


def slow_s(config: Config) -> float:
    """The round trip that is worth a notice. The emulated board has no adapter to blame."""
    if config.light.gate == "emulated":
        return math.inf
    return period_s(config) or SLOW_ACKNOWLEDGEMENT_S


def slow_notice(gate: Gate, config: Config, round_trip_s: float) -> str:
    period = period_s(config)
    harm = f"overruns the period of {period * 1000:.3g} ms" if period else "slows the run"
    notice = (
        f"{gate.description} takes {round_trip_s * 1000:.3g} ms to acknowledge a mask, which {harm}"
    )
    if not (port := config.light.port or config.light.shutter_port):
        return f"{notice}; lengthen control.period"
    return (
        f"{notice}. An FTDI USB adapter holds each reply for 16 ms, and the cure is "
        f"{latency_cure(port)}; otherwise lengthen control.period"
    )
