"""Directions as people write them."""

import re

from app.values.numbers import to_number

_COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split()  # noqa: SIM905
_DEGREES_PER_POINT = 360 / len(_COMPASS)


def parse_bearing(text: str) -> float | None:
    """Return degrees clockwise from north for a number or a point such as SW, or else None."""
    text = text.strip().upper().rstrip("°")
    if re.fullmatch("(NORTH|SOUTH|EAST|WEST|[- ])+", text):
        text = "".join(word[0] for word in re.findall("NORTH|SOUTH|EAST|WEST", text))
    if text in _COMPASS:
        return _DEGREES_PER_POINT * _COMPASS.index(text)
    value = to_number(text.replace(",", "."), ".")
    return value % 360 if value is not None and -180 <= value <= 360 else None
