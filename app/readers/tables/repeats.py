"""The one rule for rows of a record that have the same key, such as one sensor at one time.

1. An exact repeat counts once.
2. If the rows differ and another column tells them apart, as a gas or a height does, the file is
   refused by that column's name. A reader that can use such a column does so beforehand.
3. Otherwise the rows are taken for samples that came faster than their time stamps show. They are
   all kept, with a warning, and `mean_by_key` averages them.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from app.errors import InputError, Warn, cut
from app.readers.tables.headings import header_word

AVERAGED = "they are averaged"  # what usually becomes of rows with one key and different values

# Headings of columns that label a row although they hold numbers.
_LABELS = re.compile(
    r"(z|.*height|level|alt(itude)?|elev(ation)?|depth)(m|ft|agl)?|"
    r"(station|site|place|location|sensor|device|node|port|inlet|valve|channel|param(eter)?|"
    r"run|trial|experiment|release|scenario|member)(id|no|number|code)?"
)
# Headings of columns that only count the rows, or the parts of a second or a minute.
_COUNTERS = re.compile(
    r"|index|row|no|unnamed0|rec(ord)?|sample|seq(uence)?|ms|(milli|micro|nano)?sec(ond)?s?"
)


@dataclass(frozen=True)
class OtherColumn:
    """A column that is neither a key nor a value, and so may tell rows apart."""

    heading: str
    cells: np.ndarray  # for each row: a number, a text, or the code of a text
    is_text: bool


def rows_to_keep(
    source: object,
    keys: Sequence[np.ndarray],
    values: Sequence[np.ndarray],
    others: Iterable[OtherColumn],
    describe: Callable[[int], str],
    warn: Warn,
    treatment: str = AVERAGED,
) -> np.ndarray:
    """Apply the rule of this module, and return a mask that is false on the exact repeats.

    `keys` and `values` are columns of one length, in the order of the file, with the time as the
    last key. NaN equals NaN. `others` is only consumed if rows with one key differ, so it may be
    a generator that does costly work. `source` names the file in messages, `describe` names a row
    by its index (such as "line 7"), and `treatment` says what becomes of rows that differ.
    """
    keep = np.ones(len(keys[0]), bool)
    if len(keys) == 1 and (keys[0][1:] > keys[0][:-1]).all():
        return keep
    key = group_numbers(keys)
    shared = np.flatnonzero(np.bincount(key)[key] > 1)
    if not len(shared):
        return keep

    shared_key = key[shared]
    content = group_numbers([shared_key, *(column[shared] for column in values)])
    differs = _distinct_per_group(shared_key, content)[shared_key] > 1
    occurrence = np.zeros(len(shared), int)
    if differs.any():
        clashing = shared[differs]
        _refuse_if_told_apart(source, key, clashing, content[differs], others, describe)
        # A fast analyser can give one value twice within a stamp, and both are samples. They are
        # repeats only if the stamp comes again later, as it does where two downloads overlap.
        burst = _burst_numbers(keys, key)[clashing]
        occurrence[differs] = _count_earlier_rows(group_numbers([burst, content[differs]]))
        warn(
            f"{source}: {len(np.unique(key[clashing])):,} time(s) appear more than once with "
            f"different values, first {describe(clashing[0])}; no column tells the rows apart, "
            f"so {treatment}"
        )
    repeats = shared[_count_earlier_rows(group_numbers([content, occurrence])) > 0]
    if len(repeats):
        warn(
            f"{source}: {len(repeats):,} row(s) repeat an earlier one exactly and count once, "
            f"first {describe(repeats[0])}"
        )
    keep[repeats] = False
    return keep


def is_label(heading: str) -> bool:
    """Whether a column of numbers with this heading labels its rows, as a height or a port does."""
    return bool(_LABELS.fullmatch(header_word(heading)))


def is_counter(heading: str) -> bool:
    """Whether a column with this heading only counts the rows, or the parts of a second."""
    return bool(_COUNTERS.fullmatch(header_word(heading)))


def rounded(values: np.ndarray) -> np.ndarray:
    """Round to about nine digits, so that a reading equals itself after a change of unit."""
    fractions, exponents = np.frexp(values)
    # Nine decimal digits are about 30 binary ones.
    return np.asarray(np.ldexp(np.round(fractions * 2**30), exponents - 30))


def mean_by_key(key: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct keys in order, and the mean of the values of each that are not NaN."""
    distinct, group = np.unique(key, return_inverse=True)
    has_value = ~np.isnan(values)
    totals = np.bincount(group[has_value], values[has_value], len(distinct))
    counts = np.bincount(group[has_value], minlength=len(distinct))
    return distinct, np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)


def group_numbers(columns: Sequence[np.ndarray]) -> np.ndarray:
    """Number the rows from 0, so that those which agree in all the columns have one number."""
    group = np.unique(columns[0], return_inverse=True)[1]
    for column in columns[1:]:
        distinct, codes = np.unique(column, return_inverse=True)
        group = np.unique(group * len(distinct) + codes, return_inverse=True)[1]
    return np.asarray(group)


def _distinct_per_group(group: np.ndarray, subgroup: np.ndarray) -> np.ndarray:
    """Count the subgroups of each group. No subgroup spans two groups."""
    firsts = np.unique(subgroup, return_index=True)[1]
    return np.bincount(group[firsts])


def _count_earlier_rows(group: np.ndarray) -> np.ndarray:
    """For each row, count the earlier rows of its group."""
    order = np.argsort(group, kind="stable")
    ordered = group[order]
    counts = np.empty(len(group), int)
    counts[order] = np.arange(len(group)) - np.searchsorted(ordered, ordered)
    return counts


def _burst_numbers(keys: Sequence[np.ndarray], key: np.ndarray) -> np.ndarray:
    """Number the stretches in which a sensor's rows follow one another with the same time."""
    order = np.arange(len(key))
    if len(keys) > 1:
        order = np.argsort(group_numbers(keys[:-1]), kind="stable")
    bursts = np.empty(len(key), int)
    bursts[order] = np.cumsum(np.diff(key[order], prepend=-1) != 0)
    return bursts


def _refuse_if_told_apart(
    source: object,
    key: np.ndarray,
    clashing: np.ndarray,
    content: np.ndarray,
    others: Iterable[OtherColumn],
    describe: Callable[[int], str],
) -> None:
    """Refuse the file if one of the `others` tells apart the rows that have one key.

    `clashing` indexes the rows whose key has several values, and `content` numbers those values.
    """
    group = group_numbers([key[clashing]])
    for column in others:
        if _tells_apart(column, column.cells[clashing], group, content):
            raise InputError(
                f"{source}, {describe(clashing[0])}: several rows have this time, and the column "
                f"{cut(column.heading)!r} tells them apart; keep the rows with one value of it"
            )


def _tells_apart(
    column: OtherColumn, cells: np.ndarray, group: np.ndarray, content: np.ndarray
) -> bool:
    """Whether a column labels the rows of each group, rather than counting or measuring."""
    if is_counter(column.heading):
        return False
    subgroup = group_numbers([group, cells])
    labels_per_group = _distinct_per_group(group, subgroup)
    if labels_per_group.max() == 1:
        return False
    if is_label(column.heading):
        return True
    separates = _distinct_per_group(subgroup, group_numbers([subgroup, content])).max() == 1
    if column.is_text:
        return bool(separates or np.mean(labels_per_group > 1) > 0.5)
    # Unlike a measurement, a label takes the same few values at every time.
    recurs = len(np.unique(cells)) == labels_per_group.max()
    return bool(separates and recurs)
