"""Faults of sensors, whose readings the inventory leaves out."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """A span of time in which one sensor's readings were not of the gas."""

    sensor: int  # its index in the design
    start: float  # seconds since 1970
    end: float
    kind: str  # "stuck", "drift", "sun" or "dropout"
