"""Match a logger's channels to the sensors of a design, by their names and by the gas."""

import re
from dataclasses import replace

from app.errors import InputError, cut, quoted
from app.readers.loggers.quantity_column import FILLERS
from app.readers.loggers.series import Channel, Series
from app.readers.tables.headings import (
    heading_tokens,
    split_heading,
    suffix_unit,
    without_last_bracket,
)
from app.values import gases
from app.values.path_units import parse_path_unit
from app.values.units import CONCENTRATION, parse_unit
from oed.design import Design


def match_channels(series: Series, design: Design, gas: str) -> dict[int, Channel]:
    """Return each sensor's channel of `gas`, by its index in the design. No channel serves two."""
    names = set(design.names)
    owners = [_exact_owner(channel, names) for channel in series.channels]
    channels: dict[int, Channel] = {}
    for sensor, name in enumerate(design.names):
        pairs = zip(series.channels, owners, strict=True)
        free = [channel for channel, owner in pairs if owner in (None, name)]
        is_alone = len(design) == 1 or series.path.stem == name
        channel = find_channel(replace(series, channels=free), name, gas, is_alone)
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
    if before in names and (parse_unit(last, CONCENTRATION) or parse_path_unit(last)):
        return before
    return next((name for name in (channel.name, channel.sensor) if name in names), None)


def find_channel(series: Series, sensor: str, gas: str, alone: bool) -> Channel | None:
    """Find a sensor's channel by its name, with or without the name of the gas and a unit.

    The channel of a sensor that is `alone` may have the name of the gas only.
    """
    channels = [
        channel for channel in series.channels if _may_measure(channel, series, sensor, gas)
    ]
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


def is_of_gas(text: str, gas: str) -> bool:
    """Whether a heading or a label names `gas`, by any of its names."""
    return gases.names_of(gas)[0] in {*gases.named_in(text), *text.casefold().split()}


def _may_measure(channel: Channel, series: Series, sensor: str, gas: str) -> bool:
    """Whether nothing says that a channel measures something other than the gas."""
    if channel.name == sensor and channel.name != channel.sensor:
        return True  # the design asks for this quantity by name
    in_brackets = split_heading(channel.sensor.removeprefix(sensor))[0][2]
    description = f"{channel.quantity} {in_brackets}".strip()
    if is_of_gas(description, gas):
        return True
    if gases.named_in(description) and gases.named_in(gas):
        return False
    is_only_quantity = all(other.quantity == channel.quantity for other in series.channels)
    return is_only_quantity or set(heading_tokens(channel.quantity)) <= {
        *FILLERS,
        *heading_tokens(sensor),
    }


def _loose_matches(channels: list[Channel], sensor: str, gas: str, alone: bool) -> list[Channel]:
    """Match despite letter case, punctuation, leading zeros and words such as "avg".

    Channels that name both the sensor and the gas go before those that name only the sensor. A
    sensor that is `alone` may also take those that name only the gas.
    """
    _name, _suffix, bracketed = split_heading(sensor)[0]
    wanted, _ = _sensor_words(sensor, gas, bracketed)
    with_gas = []
    without_gas = []
    gas_only = []
    for channel in channels:
        words, names_the_gas = _sensor_words(channel.name, gas, bracketed)
        if words == wanted and names_the_gas:
            with_gas.append(channel)
        elif words == wanted:
            without_gas.append(channel)
        elif alone and names_the_gas and not words:
            gas_only.append(channel)
    return with_gas or without_gas or gas_only


def _sensor_words(text: str, gas: str, bracketed: str) -> tuple[list[str], bool]:
    """Return the words that tell a sensor, and whether the text names the gas too.

    Brackets are passed over, unless the sensor's own name has some, which hold `bracketed`.
    """
    before, last = without_last_bracket(text)
    if parse_unit(last, CONCENTRATION) or parse_path_unit(last):
        text = before
    if bracketed:
        text = re.sub(r"[][()]", " ", text)
    unit = heading_tokens(suffix_unit(text, CONCENTRATION))
    words = " ".join(word.lstrip("0") or "0" for word in heading_tokens(text) if word not in unit)
    gas_names = "|".join(" ".join(heading_tokens(name)) for name in gases.names_of(gas))
    rest, count = re.subn(rf"\b({gas_names})\b", "", words)
    return [word for word in rest.split() if word not in FILLERS], count > 0
