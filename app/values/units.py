"""Units, fill values and the bounds of the plausible, for every reader."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from functools import lru_cache
from math import nan, pi

import numpy as np

# The kinds of quantity that readers ask for.
LENGTH = "length"
TIME = "time"
SPEED = "speed"
ANGLE = "angle"
CONCENTRATION = "concentration"

MAX_SPEED = 90.0  # m/s: above any mean wind, and below the 99.9 that marks a gap
MAX_TIME = 1e7  # seconds after a release: below any date written as a number


@dataclass(frozen=True)
class Unit:
    """A unit of measurement. Two are equal if they have the same size, whatever their names."""

    kind: str  # of quantity, such as LENGTH
    size: float  # in metres, seconds, degrees and grams; NaN if it has no fixed size
    basis: str = ""  # concentrations convert only within one basis
    name: str = field(default="", compare=False)
    scale: float = field(default=1.0, compare=False)  # the 0.1 of "0.1 m/s", a part of `size`


METRE = Unit(LENGTH, 1, name="m")
SECOND = Unit(TIME, 1, name="s")
METRE_PER_SECOND = Unit(SPEED, 1, name="m/s")
DEGREE = Unit(ANGLE, 1, name="degrees")

# In the tables below, a key lists its spellings between spaces.
_PREFIXES = {"k kilo": 1e3, "d deci": 0.1, "c centi": 0.01, "m milli": 1e-3, "μ u mc micro": 1e-6}
_PREFIXES_TO_PICO = {**_PREFIXES, "n nano": 1e-9, "p pico": 1e-12}
_FOOT = 0.3048  # metres
_MILE = 1609.344  # metres
_NAUTICAL_MILE = 1852  # metres
_LONGEST_SPELLING = 60  # characters


def _by_name(kind: str, sizes: dict[str, float], basis: str = "") -> dict[str, Unit]:
    """Return the unit for every spelling, and for the plural of any with several letters."""
    units = {}
    for names, size in sizes.items():
        for name in names.split():
            units[name] = Unit(kind, size, basis)
            if len(name) > 1:
                units[f"{name}s"] = units[name]
    return units


def _with_prefixes(names: str, size: float, prefixes: dict[str, float]) -> dict[str, float]:
    """Return the sizes of a metric unit and of its multiples, by their spellings."""
    sizes = {names: size}
    for spellings, factor in prefixes.items():
        prefixed = [prefix + name for prefix in spellings.split() for name in names.split()]
        sizes[" ".join(prefixed)] = size * factor
    return sizes


# fmt: off
_SIMPLE = {
    **_by_name("mass", _with_prefixes("g gram gramme", 1, _PREFIXES_TO_PICO)),
    **_by_name("moles", _with_prefixes("mol mole", 1, _PREFIXES_TO_PICO)),
    **_by_name("activity", _with_prefixes("bq", 1, {"k": 1e3})),
    **_by_name("volume", _with_prefixes("l litre liter", 1e-3, _PREFIXES_TO_PICO)),
    **_by_name(LENGTH, _with_prefixes("m metre meter", 1, _PREFIXES) | {
        "ft foot feet ' ′": _FOOT, "usft ftus usfoot usfeet ussurveyfoot ussurveyfeet": 1200 / 3937,
        "in inch inches": 0.0254, "yd yards": 3 * _FOOT, "mi mile": _MILE,
        "nmi nauticalmile": _NAUTICAL_MILE, "px pixel": nan,
    }),
    **_by_name(TIME, _with_prefixes("s sec second", 1, {"m milli": 1e-3, "μ micro": 1e-6}) | {
        "min minute": 60, "h hr hour": 3600, "d day": 86_400, "wk week": 604_800,
    }),
    **_by_name(ANGLE, {"° deg degree degt": 1, "rad radian": 180 / pi, "gon gradian": 0.9}),
    **_by_name(SPEED, {
        "kn kt knot": _NAUTICAL_MILE / 3600, "mph mp/h": _MILE / 3600, "kph": 1 / 3.6, "fps": _FOOT,
        "fpm": _FOOT / 60, "bft beaufort": nan,
    }),
    **_by_name(CONCENTRATION, {
        "% percent vol% %vol %v/v": 1e-2, "ppm ppmv partspermillion": 1e-6,
        "ppb ppbv partsperbillion": 1e-9, "ppt pptv partspertrillion": 1e-12,
    }, "by volume"),
    **_by_name(CONCENTRATION, {"wt%": 1e-2, "ppmw": 1e-6, "ppbw": 1e-9}, "by mass"),
}
# The basis of a concentration, by the kinds of its numerator and its denominator.
_BASES = {
    ("volume", "volume"): "by volume", ("moles", "moles"): "by volume", ("mass", "mass"): "by mass",
    **{(top, "volume"): f"{top} per volume" for top in ("mass", "moles", "activity")},
}
# fmt: on
_FRACTIONS = {"tenth": 0.1, "hundredth": 0.01, "thousandth": 1e-3, "ten": 10, "hundred": 100}
# A factor before a unit, as in "0.1 m/s", "10^-6 g" and "tens of degrees".
SCALE = (
    r"(?:10\^?-\d|10\^\d|1e[-+]?[01]?\d|0[.,]0*1|1/10+|10'?s(?= deg)|10*|"
    rf"(?:{'|'.join(_FRACTIONS)})s)"
)

# Spellings that would pass for a unit of ours without their case or their last word: megametres
# and megagrams, normal litres, a share of the explosive limit, and a concentration times a length.
OTHER_MEASURE = re.compile(
    r"(?<![^\W_])(?:(?i:(?:%|percent|pct)?[ _]?(?:of )?(?:lel|lfl|uel))|% ?(?i:rh)|"
    r"PP[MB]V?[ _]M|(?i:pp[mb]v?)(?:[ _]?m|M|[ _]?(?i:km|ft|feet|foot|met(?:er|re)s?)|"
    r"[ _]?[-·⋅∙•*.x×][ _]?(?i:k?m|ft|feet|foot|s|min|h|met(?:er|re)s?)))(?![^\W_])"
)
_OTHER_BY_CASE = re.compile(r"(?<![^\W\d_])(M(m|g|l|L|mol)|P[gl]|N[Ll])(?![a-zA-Z])")
ZERO_CELSIUS = 273.15  # K, at which a normal cubic metre (Nm³) is measured
ROOM_TEMPERATURE = 293.15  # K, at which our volumes of gas are

_NETCDF_FILL = 9.96921e36
# Gaps are also marked by the negatives of these: the ends of integer types, and makers' codes.
_NEGATIVE_FILLS = [32768, 32767, 6999, 7999, 8888, 999.25, 2**31]


def is_lookalike(text: str) -> bool:
    """Whether `text` only looks like a unit that we know, as Mm, NL and ppm·m do."""
    return bool(_OTHER_BY_CASE.search(text) or OTHER_MEASURE.search(text))


def normalise_spelling(text: str) -> str:
    """Return text in lower case, with one spelling for powers, minus signs, micro and degrees."""
    text = re.sub("[º˚]", "°", text)
    text = re.sub("(?<=10)(?=[⁻¹²³⁴-⁹])", "^", text)
    return re.sub("[−–]", "-", unicodedata.normalize("NFKC", text).casefold())


@lru_cache(maxsize=4096)
def parse_unit(text: str, kind: str = "") -> Unit | None:
    """Return the unit that `text` spells, or None if it spells none of this `kind`.

    Without a kind, any will do. "ms" is a time, unless a speed is asked for.
    """
    if len(text) > _LONGEST_SPELLING or is_lookalike(text):
        return None
    name = text.strip()
    per_normal_volume = re.fullmatch(r"(.+/ ?)N(m\^?[3³])", name)
    if per_normal_volume:
        unit = parse_unit(per_normal_volume[1] + per_normal_volume[2], kind)
        expansion = ROOM_TEMPERATURE / ZERO_CELSIUS
        return replace(unit, size=unit.size / expansion, name=name) if unit else None

    spelling = re.sub(r"\*\*|[{}$]", "", normalise_spelling(text)).strip(
        " ._"
    )  # without Python's or TeX's marks
    scale = 1.0
    scaled = re.fullmatch(rf"({SCALE})(?![\d.,])(?: of(?: an?)? )?[ _*]*(.+)", spelling)
    if scaled:
        scale = _parse_scale(scaled[1])
        spelling = scaled[2]
    for unit in (_parse_simple(spelling), *_parse_quotients(spelling)):
        if unit and unit.kind == (kind or unit.kind):
            return replace(unit, size=unit.size * scale, name=name, scale=scale)
    return None


def begins_unit(word: str) -> bool:
    """Whether a word in lower case is a unit, or may be the first word of one."""
    return word in _SIMPLE or parse_unit(word) is not None


def _parse_scale(text: str) -> float:
    """Return the value of a text that matches `SCALE`."""
    if text in ("10s", "10's"):
        return 10
    singular = text[:-1]
    if singular in _FRACTIONS:
        return _FRACTIONS[singular]
    if text.startswith("1/"):
        return 1 / float(text[2:])
    return float(re.sub(r"^10(\^|(?=-))", "1e", text).replace(",", "."))


def _parse_simple(text: str) -> Unit | None:
    """Look up a unit that is no quotient, whatever its punctuation."""
    return _SIMPLE.get(re.sub(r"[\s_.*·⋅()-]", "", text))


def _parse_quotients(text: str) -> list[Unit]:
    """Return each way to read one unit over another: km/h, km h-1, km per hour, kmph or kmh."""
    text = re.sub(r"\^?\(?-1\)?$", "", text)
    text, cubes = re.subn(r"\^?\(?-?3\)?$|cubic", "", text)
    quotients = []
    for split in range(1, len(text)):
        numerator = _parse_simple(text[:split])
        if not numerator:
            continue
        denominator = _parse_simple(re.sub(r"^[\s_.-]*(/|per|p(?=[sh]$))", "", text[split:]))
        if not denominator:
            continue
        # A length below the line must be cubed, and nothing else may be.
        if denominator.kind == LENGTH and cubes == 1:
            denominator = Unit("volume", denominator.size**3)
        elif denominator.kind == LENGTH or cubes:
            continue
        quotient = _divide(numerator, denominator)
        if quotient:
            quotients.append(quotient)
    return quotients


def _divide(numerator: Unit, denominator: Unit) -> Unit | None:
    """Return the quotient if it is a concentration or a speed."""
    kinds = numerator.kind, denominator.kind
    size = numerator.size / denominator.size
    if kinds in _BASES:
        return Unit(CONCENTRATION, size, _BASES[kinds])
    # Those who write m/h mean miles as often as metres.
    is_metres_per_hour = numerator.size == 1 and denominator.size == 3600
    if kinds == (LENGTH, TIME) and not is_metres_per_hour:
        return Unit(SPEED, size)
    return None


def is_all_nines(values: np.ndarray, least: int) -> np.ndarray:
    """Return which values are 999, 999.9, 9999, …, with `least` or more nines before the point."""
    marks = [
        10.0**digits - 10.0**-decimals
        for digits in range(least, 8)
        for decimals in range(8 - digits)
    ]
    return _is_among(values, marks) | np.isin(values, [99_999_999, 999_999_999])


def is_fill(values: np.ndarray, kind: str = "") -> np.ndarray:
    """Return which numbers, as they are written, stand for no value.

    That depends on the `kind` of quantity: -999 can be a place, and 999 a reading.
    """
    magnitude = np.abs(values)
    filled = np.abs(magnitude - _NETCDF_FILL) < 1e34
    filled |= is_all_nines(-values, 4 if kind == LENGTH else 2)
    if kind:
        filled |= (magnitude >= 1e30) | _is_among(magnitude, [1e20])
    if kind not in ("", LENGTH):
        filled |= _is_among(-values, _NEGATIVE_FILLS)
    if kind in (SPEED, ANGLE):
        filled |= is_all_nines(values, 3)
    return np.asarray(filled)


def _is_among(values: np.ndarray, marks: list[float]) -> np.ndarray:
    """Compare in single precision, from which -999.9 comes back as -999.900024."""
    return np.isin(np.clip(values, -1e38, 1e38).astype(np.float32), np.array(marks, np.float32))
