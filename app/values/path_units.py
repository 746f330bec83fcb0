"""Units of a concentration times a length, such as the ppm·m of an open-path sensor."""

import re
from typing import NamedTuple

from app.values.units import CONCENTRATION, LENGTH, parse_unit

_LENGTH = r"(?P<length>(?:kilo)?met(?:er|re)s?|k?m|ft|feet|foot)"
_SIGNS = r"[\s_·⋅∙•*.x×-]"
_PRODUCTS = (
    re.compile(rf"(?P<concentration>.+?){_SIGNS}*{_LENGTH}", re.IGNORECASE),
    re.compile(rf"{_LENGTH}{_SIGNS}+(?P<concentration>.+)", re.IGNORECASE),  # as pint writes it
)
_LONGEST_SPELLING = 60  # characters


class PathUnit(NamedTuple):
    """The two factors of a unit of path-integrated concentration."""

    concentration: str  # as it is written, such as "ppm"
    metres: float  # in the unit of length


def parse_path_unit(text: str) -> PathUnit | None:
    """Return the factors of ppm·m, ppm-m, ppmm, "ppb x km" and the like, or None for other text."""
    if len(text) > _LONGEST_SPELLING:
        return None
    for pattern in _PRODUCTS:
        product = pattern.fullmatch(text.strip())
        if product and parse_unit(product["concentration"], CONCENTRATION):
            length = parse_unit(product["length"].lower(), LENGTH)
            assert length
            return PathUnit(product["concentration"], length.size)
    return None
