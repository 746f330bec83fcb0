"""Spans of time in words."""

from datetime import UTC, datetime


def from_to(start: float, end: float, zoned: bool) -> str:
    """Return a span as in "from 07:00 to 09:15 UTC on 11 May 2016".

    `start` and `end` are seconds since 1970, which are in UTC if they are `zoned`.
    """
    first = datetime.fromtimestamp(start, UTC)
    last = datetime.fromtimestamp(end, UTC)
    zone = " UTC" if zoned else ""
    last_day = f"{last.day} {last:%B %Y}"
    if first.date() == last.date():
        return f"from {first:%H:%M} to {last:%H:%M}{zone} on {last_day}"
    first_day = f"{first.day} {first:%B}"
    if first.year != last.year:
        first_day += f" {first.year}"
    return f"from {first:%H:%M} on {first_day} to {last:%H:%M}{zone} on {last_day}"
