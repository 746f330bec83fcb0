"""The empirical constants that tell a faulty sensor from gas, each with its unit and its origin."""

from dataclasses import dataclass, field
from typing import Any

_SYNTHETIC = "Chosen on synthetic faults, and on synthetic gas that resembles them."
_FIELD = "Chosen so that the sound sensors of METEC (2022, 2023) and Chilbolton (2017) pass."


def _constant(value: float, unit: str, origin: str) -> Any:
    """Declare a field of `FaultLimits`. A pure number has the unit "1"."""
    return field(default=value, metadata={"unit": unit, "origin": origin})


@dataclass(frozen=True)
class FaultLimits:
    """The limits beyond which a sensor's readings are taken to be faulty."""

    # One plume cannot stay on a sensor while the wind's directions fill this arc.
    widest_plume: float = _constant(120.0, "degrees", _SYNTHETIC)
    # The chance that noise alone gives a run of zeros anywhere in a sensor's record.
    false_alarm: float = _constant(1e-4, "1", _SYNTHETIC)

    # Dropouts.

    # A reading under this is too low for air, as is one under half of a lower background.
    lowest_air: float = _constant(1.0, "ppm", "Half of the methane in clean air.")
    dropout_depth: float = _constant(6.0, "standard deviations of the noise", _SYNTHETIC)
    # A background's quartiles differ by less than this share of it, and a plume's by more.
    background_spread: float = _constant(0.25, "1", _SYNTHETIC)
    # Zeros that begin anew at more than this share of the readings mark a detection limit.
    most_dropouts: float = _constant(0.03, "1", _SYNTHETIC)

    # Stuck sensors.

    shortest_stuck: float = _constant(1800.0, "s", _FIELD)
    fewest_stuck: int = _constant(6, "readings", _SYNTHETIC)
    # A frozen value jitters by less than this share of the sensor's usual change.
    jitter: float = _constant(0.15, "1", _FIELD)
    # A value this far above the background is a raised one.
    raised: float = _constant(0.5, "ppm", _FIELD)
    # No sensor's range ends below this, and no plume holds one there for longer than this.
    lowest_ceiling: float = _constant(10.0, "ppm", _SYNTHETIC)
    longest_saturation: float = _constant(6 * 3600.0, "s", _SYNTHETIC)

    # Drift and sun.

    block: float = _constant(1800.0, "s", _SYNTHETIC)
    # Gas is present where readings fluctuate by this many times the sensor's usual amount.
    gas_roughness: float = _constant(2.0, "1", _FIELD)
    # An offset lasts while it exceeds this.
    offset_edge: float = _constant(0.25, "ppm", _FIELD)
    # A drift reaches the first size and lasts the first time, or the second and the second.
    slow_drift: float = _constant(0.5, "ppm", _FIELD)
    slow_drift_time: float = _constant(24 * 3600.0, "s", _FIELD)
    fast_drift: float = _constant(1.2, "ppm", _FIELD)
    fast_drift_time: float = _constant(3 * 3600.0, "s", _FIELD)
    # From block to block, an offset changes by less than this share of its size, besides noise.
    offset_change: float = _constant(0.25, "1", _SYNTHETIC)
    # The sun's excess reaches this, and lasts between these times.
    least_sun: float = _constant(0.5, "ppm", _FIELD)
    shortest_sun: float = _constant(2 * 3600.0, "s", _SYNTHETIC)
    longest_sun: float = _constant(16 * 3600.0, "s", _SYNTHETIC)
    # It returns within this of the same time of day, on days that are at most this far apart.
    sun_timing: float = _constant(2 * 3600.0, "s", _SYNTHETIC)
    sun_days: float = _constant(7.0, "days", _SYNTHETIC)


LIMITS = FaultLimits()
