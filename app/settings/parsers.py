"""Checks and conversions of the values of settings."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from app.values.compass import parse_bearing
from app.values.in_memory import Formula, InMemory
from app.values.numbers import to_number

# Takes a flag's text or a settings file's value. Raises ValueError with what is expected.
Parser = Callable[[object], Any]

MAX_TIMES = 1000  # in one list


class PureNumber(float):
    """A quantity that is stated to have no dimension. As a concentration, 1e-6 is one ppm."""


def number(least: float = -1e100, most: float = 1e100, expected: str = "a number") -> Parser:
    """Return a parser of one number from `least` to `most`. `expected` words its refusal."""

    def parse(value: object) -> float:
        if isinstance(value, str):
            value = None if "," in value else to_number(value, ".")
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise ValueError(expected)
        if not least <= value <= most:
            if 0 < value < math.inf:
                raise ValueError(f"from {least:g} to {most:g}")
            raise ValueError(expected)
        return float(value)

    return parse


positive = number(1e-100, expected="a positive number")
non_negative = number(0, expected="a number ≥ 0")


def field_or(parser: Parser) -> Parser:
    """Return a parser that also takes a field in memory, which may vary in space."""
    return lambda value: value if isinstance(value, Formula) else parser(value)


def integer(least: int, most: int = 2**63, step: int = 1) -> Parser:
    """Return a parser of a whole multiple of `step` from `least` to `most`."""
    expected = f"a positive multiple of {step}" if step > 1 else f"a whole number ≥ {least}"

    def parse(value: object) -> int:
        if isinstance(value, str) and value.strip().isdecimal():
            value = int(value)
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if isinstance(value, bool) or not isinstance(value, int) or value < least or value % step:
            raise ValueError(expected)
        if value > most:
            raise ValueError(f"at most {most:,}")
        return value

    return parse


def choice(*options: str) -> Parser:
    """Return a parser of one of these lower-case words, written in any case."""

    def parse(value: object) -> str:
        word = str(value).strip().lower()
        if word not in options:
            raise ValueError(" or ".join(options))
        return word

    return parse


def text(value: object) -> str:
    """Parse a name that is not empty."""
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise ValueError("a name")
    return str(value).strip()


def compass(value: object) -> float:
    """Parse a direction, in degrees or as a point such as SW, to degrees from 0 up to 360."""
    if isinstance(value, str) and value.strip().isalpha() and parse_bearing(value) is not None:
        value = parse_bearing(value)
    degrees = number(-360, 720, "compass degrees, or a point such as SW")(value)
    return float(degrees % 360)


def switch(value: object) -> bool:
    """Parse true or false. A setting with this parser is a flag without a value."""
    if not isinstance(value, bool):
        raise ValueError("true or false")
    return value


def path(value: object) -> Path:
    """Parse a file's path. A table in memory stands for one."""
    if isinstance(value, InMemory):
        return value
    if not isinstance(value, str) or not value or "\0" in value:
        raise ValueError("a path")
    return Path(value).expanduser() if value.startswith("~/") else Path(value)


def in_memory(value: object) -> InMemory:
    """Parse an object that only a caller in Python can give."""
    if not isinstance(value, InMemory):
        raise ValueError("given from Python")
    return value


def several(each: Parser) -> Parser:
    """Return a parser of one value or a list of them, which gives a tuple."""
    return lambda value: tuple(map(each, value if isinstance(value, list) else [value]))


def numbers(each: Parser, expected: str, least: int = 1, most: int = MAX_TIMES) -> Parser:
    """Return a parser of `least` to `most` numbers, in a list or between commas."""

    def parse(value: object) -> tuple[float, ...]:
        items = value.split(",") if isinstance(value, str) else value
        items = items if isinstance(items, list) else [items]
        if len(items) > most:
            raise ValueError(f"{expected} (at most {most})")
        if len(items) < least:
            raise ValueError(expected)
        try:
            return tuple(map(each, items))
        except ValueError:
            raise ValueError(expected) from None

    return parse


def times(value: object) -> tuple[float, ...]:
    """Parse distinct times that are not negative, and sort them."""
    expected = "distinct times ≥ 0 between commas, such as 1,2,3.5"
    values = numbers(non_negative, expected)(value)
    if len(set(values)) < len(values):
        raise ValueError(expected)
    return tuple(sorted(values))
