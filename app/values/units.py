"""Units, fill values and the bounds of the plausible, for every reader."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from functools import lru_cache
from math import nan, pi

import numpy as np

LENGTH, TIME, SPEED, ANGLE, CONCENTRATION = "length", "time", "speed", "angle", "concentration"
MAX_SPEED = 90.0  # m/s: above any mean wind, and below the 99.9 that marks a gap
MAX_TIME = 1e7  # seconds after a release: below any date written as a number


@dataclass(frozen=True)
class Unit:
    kind: str
    size: float  # in metres, seconds, degrees and grams; NaN if it has no fixed size
    basis: str = ""  # concentrations convert only within one basis
    name: str = field(default="", compare=False)
    scale: float = field(default=1.0, compare=False)  # the 0.1 of "0.1 m/s", a part of `size`


METRE = Unit(LENGTH, 1, name="m")
SECOND = Unit(TIME, 1, name="s")
METRE_PER_SECOND = Unit(SPEED, 1, name="m/s")
DEGREE = Unit(ANGLE, 1, name="degrees")

_PREFIXES = {"k kilo": 1e3, "d deci": 0.1, "c centi": 0.01, "m milli": 1e-3, "μ u mc micro": 1e-6}
_TINY = {**_PREFIXES, "n nano": 1e-9, "p pico": 1e-12}
_FOOT, _MILE, _NAUTICAL = 0.3048, 1609.344, 1852


def _named(kind: str, sizes: dict[str, float], basis: str = "") -> dict[str, Unit]:
    """Every name, and the plural of any with several letters."""
    return {
        name + plural: Unit(kind, size, basis)
        for names, size in sizes.items()
        for name in names.split()
        for plural in ("", "s")[: len(name)]
    }


def _metric(names: str, size: float, prefixes: dict[str, float]) -> dict[str, float]:
    return {names: size} | {
        " ".join(p + name for p in spellings.split() for name in names.split()): size * factor
        for spellings, factor in prefixes.items()
    }


# fmt: off
_SIMPLE = {
    **_named("mass", _metric("g gram gramme", 1, _TINY)),
    **_named("moles", _metric("mol mole", 1, _TINY)),
    **_named("activity", _metric("bq", 1, {"k": 1e3})),
    **_named("volume", _metric("l litre liter", 1e-3, _TINY)),
    **_named(LENGTH, _metric("m metre meter", 1, _PREFIXES) | {
        "ft foot feet ' ′": _FOOT, "usft ftus usfoot usfeet ussurveyfoot ussurveyfeet": 1200 / 3937,
        "in inch inches": 0.0254, "yd yards": 3 * _FOOT, "mi mile": _MILE,
        "nmi nauticalmile": _NAUTICAL, "px pixel": nan,
    }),
    **_named(TIME, _metric("s sec second", 1, {"m milli": 1e-3, "μ micro": 1e-6}) | {
        "min minute": 60, "h hr hour": 3600, "d day": 86_400, "wk week": 604_800,
    }),
    **_named(ANGLE, {"° deg degree degt": 1, "rad radian": 180 / pi, "gon gradian": 0.9}),
    **_named(SPEED, {
        "kn kt knot": _NAUTICAL / 3600, "mph mp/h": _MILE / 3600, "kph": 1 / 3.6, "fps": _FOOT,
        "fpm": _FOOT / 60, "bft beaufort": nan,
    }),
    **_named(CONCENTRATION, {
        "% percent vol% %vol %v/v": 1e-2, "ppm ppmv partspermillion": 1e-6,
        "ppb ppbv partsperbillion": 1e-9, "ppt pptv partspertrillion": 1e-12,
    }, "by volume"),
    **_named(CONCENTRATION, {"wt%": 1e-2, "ppmw": 1e-6, "ppbw": 1e-9}, "by mass"),
}
_BASES = {
    ("volume", "volume"): "by volume", ("moles", "moles"): "by volume", ("mass", "mass"): "by mass",
    **{(top, "volume"): f"{top} per volume" for top in ("mass", "moles", "activity")},
}
# fmt: on
_FRACTIONS = {"tenth": 0.1, "hundredth": 0.01, "thousandth": 1e-3, "ten": 10, "hundred": 100}
SCALE = (
    r"(?:10\^?-\d|10\^\d|1e[-+]?[01]?\d|0[.,]0*1|1/10+|10'?s(?= deg)|10*|"
    rf"(?:{'|'.join(_FRACTIONS)})s)"
)

# Spellings that would pass for a unit of ours without their case or their last word: megametres
# and megagrams, normal litres, a share of the explosive limit, and a concentration times a length.
OTHER_MEASURE = re.compile(
    r"(?<![^\W_])(?:(?i:(?:%|percent|pct)?[ _]?(?:of )?(?:lel|lfl|uel))|% ?(?i:rh)|"
    r"(?i:pp[mb]v?)(?:[ _]?m|[ ]?[-·⋅*.x×][ ]?(?i:m|s|min|h|met(?:er|re)s?)))(?![^\W_])"
)
_OTHER_BY_CASE = re.compile(r"(?<![^\W\d_])(M(m|g|l|L|mol)|P[gl]|N[Ll])(?![a-zA-Z])")
ZERO_CELSIUS, ROOM_TEMPERATURE = 273.15, 293.15  # K. Our volumes of gas are at the second.


def is_lookalike(text: str) -> bool:
    """Whether `text` only looks like a unit that we know, as Mm, NL and ppm·m do."""
    return bool(_OTHER_BY_CASE.search(text) or OTHER_MEASURE.search(text))


def plain(text: str) -> str:
    """Lower case, with one spelling for superscripts, minus signs, micro and degrees."""
    text = re.sub("(?<=10)(?=[⁻¹²³⁴-⁹])", "^", re.sub("[º˚]", "°", text))
    return re.sub("[−–]", "-", unicodedata.normalize("NFKC", text).casefold())


@lru_cache(maxsize=4096)
def parse(text: str, kind: str = "") -> Unit | None:
    """The unit that `text` spells, if it is of this kind. "ms" is a time, unless a speed is due."""
    if len(text) > 60 or is_lookalike(text):
        return None
    if per_normal := re.fullmatch(r"(.+/ ?)N(m\^?[3³])", text.strip()):
        unit = parse(per_normal[1] + per_normal[2], kind)
        expansion = ROOM_TEMPERATURE / ZERO_CELSIUS
        return replace(unit, size=unit.size / expansion, name=text.strip()) if unit else None
    rest, scale = re.sub(r"\*\*|[{}$]", "", plain(text)).strip(" ._"), 1.0
    if scaled := re.fullmatch(rf"({SCALE})(?![\d.,])(?: of(?: an?)? )?[ _*]*(.+)", rest):
        scale, rest = _scale(scaled[1]), scaled[2]
    for unit in (_simple(rest), *_quotients(rest)):
        if unit and unit.kind == (kind or unit.kind):
            return replace(unit, size=unit.size * scale, name=text.strip(), scale=scale)
    return None


def begins_unit(word: str) -> bool:
    return word in _SIMPLE or parse(word) is not None


def _scale(text: str) -> float:
    text = "tens" if text in ("10s", "10's") else text
    if text[:-1] in _FRACTIONS:
        return _FRACTIONS[text[:-1]]
    if text.startswith("1/"):
        return 1 / float(text[2:])
    return float(re.sub(r"^10(\^|(?=-))", "1e", text).replace(",", "."))


def _simple(text: str) -> Unit | None:
    return _SIMPLE.get(re.sub(r"[\s_.*·⋅()-]", "", text))


def _quotients(text: str) -> list[Unit]:
    """km/h, km h-1, km.h^-1, km per hour, km_h, kmph and kmh are one unit over another."""
    text, cubed = re.subn(r"\^?\(?-?3\)?$|cubic", "", re.sub(r"\^?\(?-1\)?$", "", text))
    found = []
    for k in range(1, len(text)):
        top = _simple(text[:k])
        bottom = top and _simple(re.sub(r"^[\s_.-]*(/|per|p(?=[sh]$))", "", text[k:]))
        if not top or not bottom or cubed != (bottom.kind == LENGTH):
            continue
        bottom = Unit("volume", bottom.size**3) if cubed else bottom
        if basis := _BASES.get((top.kind, bottom.kind)):
            found.append(Unit(CONCENTRATION, top.size / bottom.size, basis))
        # Those who write m/h mean miles as often as metres.
        elif (top.kind, bottom.kind) == (LENGTH, TIME) and (top.size, bottom.size) != (1, 3600):
            found.append(Unit(SPEED, top.size / bottom.size))
    return found


def nines(values: np.ndarray, least: int) -> np.ndarray:
    """Where the values are 999, 999.9, 9999, … with at least this many nines before the point."""
    marks = [10.0**n - 10.0**-d for n in range(least, 8) for d in range(8 - n)]
    return _among(values, marks) | np.isin(values, [99_999_999, 999_999_999])


def is_fill(values: np.ndarray, kind: str = "") -> np.ndarray:
    """Where numbers, as written, stand for no value. -999 can be a place, and 999 a reading."""
    size = np.abs(values)
    found = (np.abs(size - 9.96921e36) < 1e34) | nines(-values, 4 if kind == LENGTH else 2)
    if kind:
        found |= (size >= 1e30) | _among(size, [1e20])
    if kind not in ("", LENGTH):
        found |= _among(-values, [32768, 32767, 6999, 7999, 8888, 999.25, 2**31])
    return np.asarray(found | nines(values, 3) if kind in (SPEED, ANGLE) else found)


def _among(values: np.ndarray, marks: list[float]) -> np.ndarray:
    """In single precision, from which -999.9 comes back as -999.900024."""
    return np.isin(np.clip(values, -1e38, 1e38).astype(np.float32), np.array(marks, np.float32))
