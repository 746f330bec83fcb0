"""Gases and their rates of release. Volumes are at 20 °C and 1 atm."""

import re

from app.inputs.numbers import split_unit, to_number
from app.inputs.units import TIME, Unit, parse, plain

MOLAR_VOLUME = 0.024055  # m³/mol
AIR = 28.96  # g/mol
# fmt: off
_MOLAR_MASSES = {
    "methane ch4 naturalgas": 16.043, "hydrogen h2": 2.016, "helium he": 4.003,
    "ammonia nh3": 17.031, "acetylene c2h2": 26.038, "carbonmonoxide co": 28.010,
    "ethylene ethene c2h4": 28.054, "ethane c2h6": 30.069, "carbondioxide co2": 44.009,
    "hydrogensulfide hydrogensulphide h2s": 34.081, "nitrousoxide n2o": 44.013,
    "propane c3h8": 44.097, "nitrogendioxide no2": 46.006, "butane c4h10": 58.122,
    "sulfurdioxide sulphurdioxide so2": 64.066, "chlorine cl2": 70.906, "benzene c6h6": 78.112,
    "sulfurhexafluoride sulphurhexafluoride sf6": 146.06,
}
# fmt: on
_GASES = {name: mass for names, mass in _MOLAR_MASSES.items() for name in names.split()}
_AMOUNTS = {"t": ("mass", 1e6), "tonne": ("mass", 1e6), "lb": ("mass", 453.592)}


def molar_mass(name: str) -> float:
    known = _GASES.get(re.sub(r"[\s_-]", "", plain(name)))
    if not 1 <= (mass := known or to_number(name.removesuffix("g/mol"), ".") or 0) <= 1000:
        names = ", ".join(names.split()[0] for names in list(_MOLAR_MASSES)[:4])
        raise ValueError(f"a molar mass in g/mol, or a name such as {names}")
    return mass


def names_of(name: str) -> list[str]:
    """What a table may call this gas."""
    own = re.sub(r"[\s_-]", "", plain(name))
    return next((names.split() for names in _MOLAR_MASSES if own in names.split()), [own])


def ppm_in(unit: Unit | None, name: str) -> float | None:
    """One of this unit, in ppm by volume. None if it is no share of this gas."""
    volumes = {
        "by volume": 1.0,
        "by mass": AIR / molar_mass(name),
        "mass per volume": MOLAR_VOLUME / molar_mass(name),
        "moles per volume": MOLAR_VOLUME,
    }
    return 1e6 * unit.size * volumes[unit.basis] if unit and unit.basis in volumes else None


def gas(value: object) -> str:
    molar_mass(text := str(value).strip())
    return text


def rate(value: object) -> str:
    volume_flow(text := str(value).strip(), "methane")
    return text


def volume_flow(text: str, name: str) -> float:
    """In m³/s. A bare number is in kg/h."""
    number, unit = split_unit(text)
    unit = re.sub(r"^(.+?)[ .·]+(\w+)\^?-1$", r"\1/\2", plain(unit) or "kg/h")
    top, _, bottom = re.sub(r"\s*(/| per )\s*", "/", unit).replace("lpm", "l/min").partition("/")
    cubed = re.fullmatch(r"(.+?)\^?3", top)
    amount, time = parse(cubed[1] if cubed else top), parse(bottom, TIME)
    kind, size = _AMOUNTS.get(top) or ((amount.kind, amount.size) if amount else ("", 0))
    if cubed:
        kind, size = "volume" * (kind == "length"), size**3
    volumes = {"mass": MOLAR_VOLUME / molar_mass(name), "moles": MOLAR_VOLUME, "volume": 1.0}
    value = None if "," in number or re.search(r"\bMg\b", text) else to_number(number, ".")
    if not (time and kind in volumes and value and 1e-30 < value * size < 1e30):
        raise ValueError("a positive rate such as 5kg/h, 2g/s, 10l/min or 5e-6m3/s")
    return value * size * volumes[kind] / time.size


def mass_flow(volume: float, name: str) -> float:
    """m³/s in kg/h."""
    return volume / MOLAR_VOLUME * molar_mass(name) * 3.6
