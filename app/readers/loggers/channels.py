"""Find the readings of a design's sensors among the channels of one or several loggers' tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.errors import InputError, Warn, cut, quoted
from app.readers.loggers.channel_names import is_of_gas, match_channels
from app.readers.loggers.labels import Label, join_labels
from app.readers.loggers.row_checks import KeyedRows, rows_to_keep_across_files
from app.readers.loggers.series import Channel, Series, convert_to_ppm
from app.readers.loggers.steps import even_out_steps
from app.readers.tables.repeats import mean_by_key
from app.readers.tables.times.timestamps import format_time
from app.readers.tables.unused_columns import warn_of_positions
from app.values import gases
from app.values.beams import path_lengths
from app.wording import joined
from oed.design import Design

_MOST_METHANE = 500  # ppm: a usual reading above this is in ppb
_LEAST_METHANE = 1.5  # ppm: air has more
_LONG_BEAM = 5  # metres: on a shorter one, ppm·m cannot be told from ppm by their size
_FAR_BELOW_ZERO = 10  # times a sensor's noise

# Each sensor's seconds and ppm, without gaps.
type SensorReadings = list[tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class _ChannelPart:
    """One sensor's readings in one file, without gaps."""

    seconds: np.ndarray
    ppm: np.ndarray
    labels: list[Label]

    def averaged(self) -> "_ChannelPart":
        """Return the piece in the order of time, with one value for each time."""
        seconds, ppm = mean_by_key(self.seconds, self.ppm)
        if not self.labels:
            return _ChannelPart(seconds, ppm, [])
        first_rows = np.unique(self.seconds, return_index=True)[1]
        return _ChannelPart(seconds, ppm, [label[first_rows] for label in self.labels])


def gather_readings(
    design: Design, logs: Sequence[Series], gas: str, warn: Warn
) -> tuple[Design, SensorReadings]:
    """Return the sensors that have readings of `gas`, and those readings, one for each time.

    The logs may divide a record by time or by sensor, and may overlap.
    """
    pieces: dict[int, list[_ChannelPart]] = {}
    for series in logs:
        for sensor, piece in _read_pieces(series, design, gas, warn).items():
            pieces.setdefault(sensor, []).append(piece)
    source = joined(series.path for series in logs)
    absent = [name for k, name in enumerate(design.names) if k not in pieces]
    if absent:
        warn(f"{source} has no readings of {quoted(absent)}, which are left out")

    sensors = sorted(pieces)
    readings = []
    for sensor in sensors:
        name = design.names[sensor]
        seconds, ppm = _join_pieces(pieces[sensor], source, name, gas, logs[0].times.zoned, warn)
        seconds, ppm, slow_step = even_out_steps(seconds, ppm)
        if slow_step:
            warn(
                f"{source}: the steps in time are uneven, so readings that came faster are "
                f"averaged over {slow_step:.4g} s"
            )
        if len(ppm) > 1 and not np.ptp(ppm):
            warn(f"{source}: {name} always reads {ppm[0]:g}; it may be stuck")
        readings.append((seconds, ppm))
    return design.subset(sensors), readings


def _join_pieces(
    pieces: list[_ChannelPart], source: str, sensor: str, gas: str, zoned: bool, warn: Warn
) -> tuple[np.ndarray, np.ndarray]:
    """Join one sensor's readings from several files, with one value for each time."""
    if len(pieces) == 1:
        return mean_by_key(pieces[0].seconds, pieces[0].ppm)
    pieces = [piece.averaged() for piece in pieces]
    seconds = np.concatenate([piece.seconds for piece in pieces])
    ppm = np.concatenate([piece.ppm for piece in pieces])
    labels = join_labels([piece.labels for piece in pieces], [len(piece.ppm) for piece in pieces])
    where = f"{source}, sensor {cut(sensor)}"
    labels = [label for label in labels if not _names_only_the_gas(label, gas, where)]
    keyed = KeyedRows(np.zeros(len(seconds), int), seconds, [ppm])
    keep = rows_to_keep_across_files(
        where, keyed, labels, lambda k: format_time(seconds[k], zoned), warn
    )
    return mean_by_key(seconds[keep], ppm[keep])


def _names_only_the_gas(label: Label, gas: str, where: str) -> bool:
    """Whether a label names the gas, in any spelling. One that names more besides is refused."""
    texts = [text for text in label.texts_in_use() if text]
    others = [text for text in texts if not is_of_gas(text, gas)]
    if others and any(gases.is_known(text) for text in texts if text not in others):
        raise InputError(
            f"{where}: the column {cut(label.heading)!r} tells the files apart, and has "
            f"{quoted(others)} as well as {gas}; give only the files that measure {gas}"
        )
    return not others


def _read_pieces(series: Series, design: Design, gas: str, warn: Warn) -> dict[int, _ChannelPart]:
    """Return the seconds and ppm of each sensor in one log, by its index in the design."""
    path = series.path
    channels = match_channels(series, design, gas)
    readings = {}
    gaps = 0
    lengths = path_lengths(design)
    for sensor, channel in channels.items():
        ppm = convert_to_ppm(series, channel, gas, warn, lengths[sensor])
        is_valid = np.isfinite(ppm)
        if is_valid.any():
            lowest = -_FAR_BELOW_ZERO * design.noise[sensor] + min(0, np.median(ppm[is_valid]))
            is_valid &= ppm > lowest
            labels = [label[is_valid] for label in channel.labels]
            readings[sensor] = _ChannelPart(channel.seconds[is_valid], ppm[is_valid], labels)
        gaps += int((~is_valid).sum())
    if not channels:
        raise _error_of_no_readings(series, design, gas)
    if not readings:
        raise InputError(f"{path}: every reading is missing or flagged; leave this file out")
    if gaps:
        warn(f"{path}: left out {gaps:,} reading(s) that are missing or far below zero")
    _warn_of_unused_channels(series, list(channels.values()), gas, warn)
    extents = {sensor: channel.extents for sensor, channel in channels.items()}
    warn_of_positions(path, extents, design, warn)

    if gas.lower() in ("methane", "ch4"):
        usual_ppm = np.array([np.median(piece.ppm) for piece in readings.values()])
        _check_methane_level(series, usual_ppm, lengths[list(readings)], warn)
    return readings


def _check_methane_level(
    series: Series, usual_ppm: np.ndarray, lengths: np.ndarray, warn: Warn
) -> None:
    """Refuse or doubt sensors' usual readings that suggest another unit. A point's length is 0."""
    usual = np.median(usual_ppm)
    if usual > _MOST_METHANE:
        for_beams = ", or as in 'A (ppm·m)' if they are in that" if lengths.any() else ""
        raise InputError(
            f"{series.path}: a usual reading is {usual:.4g} ppm, where air has 2 ppm of "
            f"methane; if they are in ppb, write the headings as in 'A (ppb)'{for_beams}"
        )
    is_long = lengths > _LONG_BEAM
    if is_long.any() and np.median(usual_ppm[is_long] / lengths[is_long]) > _LEAST_METHANE:
        warn(
            f"{series.path}: the beams usually read {np.median(usual_ppm[is_long]):.4g} ppm, where "
            "air has 2 ppm of methane; if that is in ppm·m, write the headings as in 'A (ppm·m)'"
        )


def _error_of_no_readings(series: Series, design: Design, gas: str) -> InputError:
    """Return the error for a table with no usable channel: it has another gas, or other names."""
    quantities = sorted({channel.quantity for channel in series.channels} - {""})
    if quantities and not any(is_of_gas(quantity, gas) for quantity in quantities):
        return InputError(
            f"{series.path}: the column {series.quantity_heading!r} has {quoted(quantities)}, and "
            f"no rows of {gas}; name the gas with --gas, or keep only the rows that measure it"
        )
    names = [channel.name for channel in series.channels]
    return InputError(
        f"{series.path}: found no readings of the sensors {quoted(design.names)}; it has "
        f"{quoted(names)}. Use the same names in both files"
    )


def _warn_of_unused_channels(series: Series, used: list[Channel], gas: str, warn: Warn) -> None:
    """Warn of the channels that are left out, as another quantity or as no sensor of the design.

    The first warning also comes if the quantity that is used is not evidently the gas.
    """
    quantities = sorted({channel.quantity for channel in used})
    others = [channel for channel in series.channels if not any(channel is taken for taken in used)]
    unknown = [channel.name for channel in others if channel.quantity in quantities]
    is_evident = all(not quantity or is_of_gas(quantity, gas) for quantity in quantities)
    if len(unknown) < len(others) or not is_evident:
        warn(
            f"{series.path}: only the rows whose {series.quantity_heading!r} is "
            f"{quoted(quantities)} are used, as readings of {gas}"
        )
    if unknown:
        warn(f"{series.path}: left out {quoted(unknown)}, as the design has no such sensor")
