"""Faults of sensors, whose readings the inventory leaves out."""

from dataclasses import dataclass

import numpy as np

from app.models.leak.inventory.dropouts import find_dropouts
from app.models.leak.inventory.fault_signs import Span, WindRose
from app.models.leak.inventory.offsets import compare_sensors, find_drift, find_sun
from app.models.leak.inventory.periods import WindSeries
from app.models.leak.inventory.stuck import find_stuck

# Each sensor's seconds, in the order of time, and its ppm.
type _Readings = list[tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Fault:
    """A span of time in which one sensor's readings were not of the gas."""

    sensor: int  # its index in the design
    start: float  # seconds since 1970
    end: float  # a reading at either end belongs to the fault
    kind: str  # "stuck", "drift", "sun" or "dropout"


def find_faults(readings: _Readings, winds: WindSeries) -> list[Fault]:
    """Return the spans in which sensors dropped out, stuck, drifted or were warmed by the sun.

    They are in the order of time. Each kind is sought in the readings that the kinds before it
    leave. Readings that could be of gas are given the benefit of the doubt.
    """
    rose = WindRose(winds)
    faults = []
    for sensor, spans in enumerate(find_dropouts(readings)):
        faults += _as_faults(sensor, spans, "dropout")
    for sensor, spans in enumerate(find_stuck(without_faults(readings, faults), rose)):
        faults += _as_faults(sensor, spans, "stuck")

    offsets = compare_sensors(without_faults(readings, faults))
    for sensor, of_sensor in offsets.items():
        faults += _as_faults(sensor, find_sun(of_sensor, rose), "sun")
    if any(fault.kind == "sun" for fault in faults):
        offsets = compare_sensors(without_faults(readings, faults))
    for sensor, of_sensor in offsets.items():
        seconds = readings[sensor][0]
        spans = [
            (max(start, seconds[0]), min(end, seconds[-1]))
            for start, end in find_drift(of_sensor, rose)
        ]
        for drift in _as_faults(sensor, spans, "drift"):
            faults = [fault for fault in faults if not _is_part_of(fault, drift)]
            faults.append(drift)
    return sorted(faults, key=lambda fault: (fault.start, fault.sensor))


def without_faults(readings: _Readings, faults: list[Fault]) -> _Readings:
    """Return each sensor's seconds and ppm outside its faults. A sensor may be left with none."""
    faulty = {fault.sensor for fault in faults}
    is_sound = {sensor: np.ones(len(readings[sensor][0]), bool) for sensor in faulty}
    for fault in faults:
        seconds = readings[fault.sensor][0]
        first = np.searchsorted(seconds, fault.start)
        stop = np.searchsorted(seconds, fault.end, "right")
        is_sound[fault.sensor][first:stop] = False
    kept = list(readings)
    for sensor, mask in is_sound.items():
        seconds, ppm = readings[sensor]
        kept[sensor] = (seconds[mask], ppm[mask])
    return kept


def _is_part_of(fault: Fault, drift: Fault) -> bool:
    """Whether a fault lies within a drift of the same sensor, and so adds nothing to it."""
    return fault.sensor == drift.sensor and drift.start <= fault.start and fault.end <= drift.end


def _as_faults(sensor: int, spans: list[Span], kind: str) -> list[Fault]:
    """Return one sensor's faults of one kind, with spans that overlap joined."""
    faults: list[Fault] = []
    for start, end in sorted(spans):
        if faults and start <= faults[-1].end:
            earlier = faults.pop()
            faults.append(Fault(sensor, earlier.start, max(earlier.end, float(end)), kind))
        else:
            faults.append(Fault(sensor, float(start), float(end), kind))
    return faults
