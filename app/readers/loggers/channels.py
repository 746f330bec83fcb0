"""Find the readings of a design's sensors among the channels of one or several loggers' tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from app.errors import InputError, Warn, cut, quoted
from app.readers.loggers.labels import Label, join_labels, warn_of_mixtures
from app.readers.loggers.quantity_column import FILLERS
from app.readers.loggers.series import Channel, Series, in_ppm
from app.readers.loggers.steps import evened
from app.readers.tables.headings import splits, suffix_unit, tokens, without_last_bracket
from app.readers.tables.repeats import mean_by_key, rounded, rows_to_keep
from app.readers.tables.timestamps import spelt
from app.readers.tables.unused_columns import warn_of_positions
from app.values import gases
from app.values.units import CONCENTRATION, parse
from app.wording import joined
from oed.design import Design

_MOST_METHANE = 500  # ppm: a usual reading above this is in ppb

type Readings = list[tuple[np.ndarray, np.ndarray]]  # each sensor's seconds and ppm, without gaps


@dataclass(frozen=True)
class _Piece:
    """One sensor's readings in one file, without gaps."""

    seconds: np.ndarray
    ppm: np.ndarray
    labels: list[Label]

    def averaged(self) -> "_Piece":
        """Return the piece in the order of time, with one value for each time."""
        seconds, ppm = mean_by_key(self.seconds, self.ppm)
        if not self.labels:
            return _Piece(seconds, ppm, [])
        first_rows = np.unique(self.seconds, return_index=True)[1]
        return _Piece(seconds, ppm, [label[first_rows] for label in self.labels])


def readings_of(
    design: Design, logs: Sequence[Series], gas: str, warn: Warn
) -> tuple[Design, Readings]:
    """Return the sensors that have readings of `gas`, and those readings, one for each time.

    The logs may divide a record by time or by sensor, and may overlap.
    """
    pieces: dict[int, list[_Piece]] = {}
    for series in logs:
        for sensor, piece in _readings_in(series, design, gas, warn).items():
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
        seconds, ppm, slow_step = evened(seconds, ppm)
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
    pieces: list[_Piece], source: str, sensor: str, gas: str, zoned: bool, warn: Warn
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
    keep = rows_to_keep(
        where, [seconds], [rounded(ppm)], labels, lambda k: spelt(seconds[k], zoned), warn
    )
    warn_of_mixtures(source, [label[keep] for label in labels], np.zeros(keep.sum(), int), warn)
    return mean_by_key(seconds[keep], ppm[keep])


def _names_only_the_gas(label: Label, gas: str, where: str) -> bool:
    """Whether a label names the gas, in any spelling. One that names more besides is refused."""
    texts = [text for text in label.texts_in_use() if text]
    others = [text for text in texts if not _is_of_gas(text, gas)]
    if others and any(gases.is_known(text) for text in texts if text not in others):
        raise InputError(
            f"{where}: the column {cut(label.heading)!r} tells the files apart, and has "
            f"{quoted(others)} as well as {gas}; give only the files that measure {gas}"
        )
    return not others


def _readings_in(series: Series, design: Design, gas: str, warn: Warn) -> dict[int, _Piece]:
    """Return the seconds and ppm of each sensor in one log, by its index in the design."""
    path = series.path
    channels = _channels_by_sensor(series, design, gas)
    readings = {}
    gaps = 0
    for sensor, channel in channels.items():
        ppm = in_ppm(series, channel, gas, warn)
        known = np.isfinite(ppm)
        if known.any():
            known &= ppm > -10 * design.noise[sensor] + min(0, np.median(ppm[known]))
            labels = [label[known] for label in channel.labels]
            readings[sensor] = _Piece(channel.seconds[known], ppm[known], labels)
        gaps += int((~known).sum())
    if not channels:
        raise _no_readings(series, design, gas)
    if not readings:
        raise InputError(f"{path}: every reading is missing or flagged; leave this file out")
    if gaps:
        warn(f"{path}: left out {gaps:,} reading(s) that are missing or far below zero")
    _say_what_is_left_out(series, list(channels.values()), gas, warn)
    extents = {sensor: channel.extents for sensor, channel in channels.items()}
    warn_of_positions(path, extents, design, warn)

    usual = np.median([np.median(piece.ppm) for piece in readings.values()])
    if usual > _MOST_METHANE and gas.lower() in ("methane", "ch4"):
        raise InputError(
            f"{path}: a usual reading is {usual:.4g} ppm, where air has 2 ppm of "
            "methane; if they are in ppb, write the headings as in 'A (ppb)'"
        )
    return readings


def _no_readings(series: Series, design: Design, gas: str) -> InputError:
    quantities = sorted({channel.quantity for channel in series.channels} - {""})
    if quantities and not any(_is_of_gas(quantity, gas) for quantity in quantities):
        return InputError(
            f"{series.path}: the column {series.quantity_heading!r} has {quoted(quantities)}, and "
            f"no rows of {gas}; name the gas with --gas, or keep only the rows that measure it"
        )
    names = [channel.name for channel in series.channels]
    return InputError(
        f"{series.path}: found no readings of the sensors {quoted(design.names)}; it has "
        f"{quoted(names)}. Use the same names in both files"
    )


def _say_what_is_left_out(series: Series, used: list[Channel], gas: str, warn: Warn) -> None:
    quantities = sorted({channel.quantity for channel in used})
    others = [channel for channel in series.channels if not any(channel is c for c in used)]
    unknown = [channel.name for channel in others if channel.quantity in quantities]
    is_evident = all(not quantity or _is_of_gas(quantity, gas) for quantity in quantities)
    if len(unknown) < len(others) or not is_evident:
        warn(
            f"{series.path}: only the rows whose {series.quantity_heading!r} is "
            f"{quoted(quantities)} are used, as readings of {gas}"
        )
    if unknown:
        warn(f"{series.path}: left out {quoted(unknown)}, as the design has no such sensor")


def _channels_by_sensor(series: Series, design: Design, gas: str) -> dict[int, Channel]:
    """Match channels to sensors, so that no channel serves two."""
    names = set(design.names)
    owners = [_exact_owner(channel, names) for channel in series.channels]
    channels: dict[int, Channel] = {}
    for sensor, name in enumerate(design.names):
        pairs = zip(series.channels, owners, strict=True)
        free = replace(series, channels=[c for c, owner in pairs if owner in (None, name)])
        alone = len(design) == 1 or series.path.stem == name
        channel = channel_of(free, name, gas, alone)
        if not channel:
            continue
        for other, taken in channels.items():
            if taken is channel:
                raise InputError(
                    f"{series.path}: {cut(channel.name)!r} may be the readings of "
                    f"{quoted([design.names[other], name])}; give it the name of one of them"
                )
        channels[sensor] = channel
    return channels


def _exact_owner(channel: Channel, names: set[str]) -> str | None:
    """Return the sensor whose very name a channel has, with or without a unit in brackets."""
    before, last = without_last_bracket(channel.sensor)
    if before in names and parse(last, CONCENTRATION):
        return before
    return next((name for name in (channel.name, channel.sensor) if name in names), None)


def channel_of(series: Series, sensor: str, gas: str, alone: bool) -> Channel | None:
    """Find a sensor's channel by its name, with or without the name of the gas and a unit.

    The channel of a sensor that is `alone` may have the name of the gas only.
    """
    channels = [c for c in series.channels if _may_measure(c, series, sensor, gas)]
    matches = [channel for channel in channels if _exact_owner(channel, {sensor})]
    if len(matches) != 1:
        matches = _loose_matches(matches or channels, sensor, gas, alone) or matches
    matches = [channel for channel in matches if "dry" not in channel.name.lower()] or matches
    if len(matches) > 1:
        raise InputError(
            f"{series.path}: the readings of {cut(sensor)!r} may be "
            f"{quoted([channel.name for channel in matches])}; give the sensor one of these "
            "names, or keep only one of them"
        )
    return matches[0] if matches else None


def _is_of_gas(text: str, gas: str) -> bool:
    return gases.names_of(gas)[0] in {*gases.named_in(text), *text.casefold().split()}


def _may_measure(channel: Channel, series: Series, sensor: str, gas: str) -> bool:
    """Whether nothing says that a channel measures something other than the gas."""
    if channel.name == sensor and channel.name != channel.sensor:
        return True  # the design asks for this quantity by name
    said = f"{channel.quantity} {splits(channel.sensor.removeprefix(sensor))[0][2]}".strip()
    if _is_of_gas(said, gas):
        return True
    if gases.named_in(said) and gases.named_in(gas):
        return False
    is_only_quantity = all(other.quantity == channel.quantity for other in series.channels)
    return is_only_quantity or set(tokens(channel.quantity)) <= {*FILLERS, *tokens(sensor)}


def _loose_matches(channels: list[Channel], sensor: str, gas: str, alone: bool) -> list[Channel]:
    """Match despite letter case, punctuation, leading zeros and words such as "avg"."""
    bracketed = splits(sensor)[0][2]
    wanted = _words(sensor, gas, bracketed)[0]
    parts = [(channel, *_words(channel.name, gas, bracketed)) for channel in channels]
    matches = [(channel, named) for channel, words, named in parts if words == wanted]
    if alone and not matches:
        matches = [(channel, named) for channel, words, named in parts if named and not words]
    naming_the_gas = [channel for channel, named in matches if named]
    return naming_the_gas or [channel for channel, _named in matches]


def _words(text: str, gas: str, bracketed: str) -> tuple[list[str], bool]:
    """Return the words that tell a sensor, and whether the text names the gas too.

    Brackets are passed over, unless the sensor's own name has some, which hold `bracketed`.
    """
    before, last = without_last_bracket(text)
    if parse(last, CONCENTRATION):
        text = before
    if bracketed:
        text = re.sub(r"[][()]", " ", text)
    unit = tokens(suffix_unit(text, CONCENTRATION))
    words = " ".join(word.lstrip("0") or "0" for word in tokens(text) if word not in unit)
    gas_names = "|".join(" ".join(tokens(name)) for name in gases.names_of(gas))
    rest, count = re.subn(rf"\b({gas_names})\b", "", words)
    return [word for word in rest.split() if word not in FILLERS], count > 0
