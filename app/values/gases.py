"""Gases and their rates of release. Volumes are at 20 °C and 1 atm."""

import re
import unicodedata

from app.values.numbers import split_unit, to_number
from app.values.units import (
    ROOM_TEMPERATURE,
    TIME,
    ZERO_CELSIUS,
    Unit,
    normalise_spelling,
    parse_unit,
)

MOLAR_VOLUME = 0.024055  # m³/mol
AIR = 28.96  # g/mol
_LIGHTEST = 1  # g/mol
_HEAVIEST = 1000  # g/mol
_KG_PER_H_IN_G_PER_S = 3.6
# In g/mol, under all the names of each gas.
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
# Units that only rates use, with their quantity and their size in grams.
_AMOUNTS = {"t": ("mass", 1e6), "tonne": ("mass", 1e6), "lb": ("mass", 453.592)}
_NORMAL = ROOM_TEMPERATURE / ZERO_CELSIUS  # our volume of a gas that has a volume of 1 at 0 °C
_CUBIC_FOOT = 0.3048**3
_STANDARD_CUBIC_FOOT = _CUBIC_FOOT * ROOM_TEMPERATURE / (ZERO_CELSIUS + (60 - 32) / 1.8)
# Volumes at a reference temperature, in our m³. They are matched whole and by their case.
_REFERENCE_VOLUMES = {
    "Nm3 NM3": _NORMAL,
    "NL Nl SL sl sL": 1e-3 * _NORMAL,  # SEMI E12 puts a flow meter's "standard" at 0 °C
    "NmL Nml NML Ncm3 Ncc scc SCC": 1e-6 * _NORMAL,
    "Sm3 sm3 SM3": ROOM_TEMPERATURE / (ZERO_CELSIUS + 15),  # ISO 13443
    "scf SCF Scf": _STANDARD_CUBIC_FOOT,
    "Mscf mscf MSCF Mcf mcf MCF": 1e3 * _STANDARD_CUBIC_FOOT,  # M is the Roman thousand
    "MMscf mmscf MMSCF MMcf mmcf MMCF": 1e6 * _STANDARD_CUBIC_FOOT,
}
_VOLUMES = {name: size for names, size in _REFERENCE_VOLUMES.items() for name in names.split()}
_TIME_LETTERS = {"m": "min", "h": "h", "d": "d"}  # the last letter of scfm, scfh and scfd
_LITRES_PER = re.compile(r"(?i)(?P<amount>.*l)p(?P<time>[mh])")  # lpm, NLPH
_VOLUME_AND_LETTER = re.compile(r"(?i)(?P<amount>.*cf|scc|sl)(?P<time>[mhd])")  # scfh, sccm


def _as_key(name: str) -> str:
    """Spell a gas as the table of molar masses does: "Carbon monoxide" is carbonmonoxide."""
    return re.sub(r"[\s_-]", "", normalise_spelling(name))


def molar_mass(name: str) -> float:
    """Return the g/mol of a gas that is given by its name, its formula or that number.

    Raises a ValueError that says what is expected.
    """
    mass = _GASES.get(_as_key(name)) or to_number(name.removesuffix("g/mol"), ".")
    if mass is None or not _LIGHTEST <= mass <= _HEAVIEST:
        examples = ", ".join(names.split()[0] for names in list(_MOLAR_MASSES)[:4])
        raise ValueError(f"a molar mass in g/mol, or a name such as {examples}")
    return mass


def is_known(name: str) -> bool:
    """Whether a word is the name or the formula of a gas whose molar mass we know."""
    return normalise_spelling(name) in _GASES


def names_of(name: str) -> list[str]:
    """Return all that a table may call this gas, with its usual name first."""
    key = _as_key(name)
    return next((names.split() for names in _MOLAR_MASSES if key in names.split()), [key])


def named_in(text: str) -> set[str]:
    """Return the gases that the words of a text name, each by the first of its `names_of`."""
    words = [
        *re.findall(r"[^\W_]+", normalise_spelling(text)),
        re.sub(r"[\W_]", "", normalise_spelling(text)),
    ]
    return {names_of(word)[0] for word in words if word in _GASES}


def ppm_in(unit: Unit | None, name: str) -> float | None:
    """Return one `unit` of the gas `name` in ppm by volume, or None if it is no concentration."""
    to_volume_fraction = {
        "by volume": 1.0,
        "by mass": AIR / molar_mass(name),
        "mass per volume": MOLAR_VOLUME / molar_mass(name),
        "moles per volume": MOLAR_VOLUME,
    }
    if not unit or unit.basis not in to_volume_fraction:
        return None
    return 1e6 * unit.size * to_volume_fraction[unit.basis]


def check_gas(value: object) -> str:
    """Return the setting of a gas as text, or raise a ValueError if it has no molar mass."""
    text = str(value).strip()
    molar_mass(text)
    return text


def check_rate(value: object) -> str:
    """Return the setting of a rate of release as text, or raise a ValueError if it is none."""
    text = str(value).strip()
    volume_flow(text, "methane")
    return text


def volume_flow(text: str, name: str) -> float:
    """Convert a rate of the gas `name`, such as "5 kg/h", to m³/s. A bare number is in kg/h."""
    number, unit = split_unit(text)
    amount, time_unit = _amount_and_time(unit or "kg/h")
    volume = _volume_of(amount, name, in_capitals=unit.isupper())
    time = parse_unit(time_unit, TIME)
    value = None if "," in number else to_number(number, ".")
    if not (time and volume and value and 1e-30 < value * volume < 1e30):
        raise ValueError(
            "a positive rate such as 5kg/h, 2g/s, 10l/min, 10NL/min, 100scfh or 5e-6m3/s"
        )
    return value * volume / time.size


def _amount_and_time(unit: str) -> tuple[str, str]:
    """Split kg/h, kg h-1, kg per hour, NLPM or scfd in two, and keep the letters' case."""
    unit = unicodedata.normalize("NFKC", unit).replace("^", "").strip()
    unit = re.sub(r"^(.+?)[ .·]+(\w+)[-−–]1$", r"\1/\2", unit)
    amount, divided, time = re.sub(r"(?i)\s*(/| per )\s*", "/", unit).partition("/")
    if divided:
        return amount, time
    abbreviation = _LITRES_PER.fullmatch(unit) or _VOLUME_AND_LETTER.fullmatch(unit)
    if not abbreviation:
        return unit, ""
    return abbreviation["amount"], _TIME_LETTERS[abbreviation["time"].lower()]


def _volume_of(amount: str, name: str, in_capitals: bool) -> float | None:
    """Return one `amount` of a gas in m³, or None if the unit is unknown or could be two.

    `amount` is the unit above a rate's line, such as "kg", and `name` is the gas. `in_capitals`
    says that the whole unit was written in capitals, so that its case tells nothing.
    """
    if amount in _VOLUMES:
        return _VOLUMES[amount]
    if amount in ("nl", "MM3"):  # nano or normal, and milli or a million
        return None
    if in_capitals:
        amount = amount.lower()
    unit = parse_unit(amount.removesuffix("3"))
    if amount.lower() in _AMOUNTS:
        quantity, size = _AMOUNTS[amount.lower()]
    elif unit:
        quantity = unit.kind
        size = unit.size
    else:
        return None
    if amount.endswith("3"):
        return size**3 if quantity == "length" else None
    volumes = {"mass": MOLAR_VOLUME / molar_mass(name), "moles": MOLAR_VOLUME, "volume": 1.0}
    return size * volumes[quantity] if quantity in volumes else None


def mass_flow(volume: float, name: str) -> float:
    """Convert a flow of the gas `name` from m³/s to kg/h."""
    return volume / MOLAR_VOLUME * molar_mass(name) * _KG_PER_H_IN_G_PER_S
