"""Lengths of time as people write them, such as 24h and 90 min."""

import re

HOUR = 3600.0  # seconds
_SPELLINGS = {
    1.0: "s sec secs second seconds",
    60.0: "min mins minute minutes",
    HOUR: "h hr hrs hour hours",
    24 * HOUR: "d day days",
    168 * HOUR: "w wk week weeks",
}
_SECONDS = {name: size for size, names in _SPELLINGS.items() for name in names.split()}
_DURATION = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z]+)")


def duration_seconds(text: str) -> float:
    """Return a positive duration in seconds. Raises `ValueError` unless it has a known unit."""
    match = _DURATION.fullmatch(text.strip().lower())
    if not match or match[2] not in _SECONDS or not 0 < float(match[1]) < 1e100:
        raise ValueError("a positive duration with its unit, such as 90min, 24h, 2d or 1w")
    return float(match[1]) * _SECONDS[match[2]]


def check_duration(value: object) -> str:
    """Return a setting's duration as it was written, so that a result can record it."""
    text = str(value).strip()
    duration_seconds(text)
    return text


def duration_in_words(seconds: float) -> str:
    """Return a duration as in "90 minutes", "1 hour", "24 hours" and "7 days"."""
    if seconds > 48 * HOUR and not seconds % (24 * HOUR):
        number, unit = seconds / (24 * HOUR), "day"
    elif seconds >= 2 * HOUR or seconds == HOUR:
        number, unit = seconds / HOUR, "hour"
    else:
        number, unit = seconds / 60, "minute"
    return f"{number:,.6g} {unit}{'' if number == 1 else 's'}"
