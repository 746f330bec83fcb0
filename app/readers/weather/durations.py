"""The time that each record of a series stands for, when the steps between them are uneven."""

import numpy as np

from app.errors import Warn

LONGEST_GAP = 3600.0  # seconds between two records that they always fill
_SLACK = 1.1  # a ratio of two steps that are meant to be equal
_LONGEST_STEP = 86_400.0  # seconds between the records of a regular series
_UNEVEN = 2 * _SLACK  # the largest ratio of two steps in a row of reports that are hours apart
_REGULAR_RUN = 4  # equal gaps in a row, which in an hourly record show another step
_HEAVY = 30  # times the median weight, above which a record is remarked on
_NOTABLE_SHARE = 0.05  # of the time


def reaches(
    seconds: np.ndarray, missing: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return how many seconds each record reaches back, and how many forward.

    `seconds` are distinct and in order. A record reaches halfway to each neighbour, unless an
    outage lies between them. On the side of an outage it reaches as far as on its other side.

    A gap over `LONGEST_GAP` is an outage, unless the gap before or after it is such a gap too, and
    at least half as long, as in reports every few hours. In an hourly record such gaps are reports
    that were missed, unless several equal ones come in a row. A gap that holds a time in `missing`,
    which are those of the records that were left out, is an outage too, unless it is short and as
    long as one beside it, as where a logger writes the wind in every tenth row.
    """
    gaps = np.diff(seconds)
    outage = _find_outages(seconds, missing)
    halves = np.where(outage, np.nan, gaps / 2)
    back = np.r_[np.nan, halves]
    forward = np.r_[halves, np.nan]
    # A record between two outages takes the usual step.
    usual = LONGEST_GAP if outage.all() else min(float(np.median(gaps[~outage])), LONGEST_GAP)
    one_sided = np.nan_to_num(np.fmax(back, forward), nan=usual / 2)
    back = np.where(np.isnan(back), one_sided, back)
    forward = np.where(np.isnan(forward), one_sided, forward)
    return back, forward


def _find_outages(seconds: np.ndarray, missing: np.ndarray | None) -> np.ndarray:
    """Return which gaps between the records are outages, by the rule in `reaches`."""
    gaps = np.diff(seconds)
    padded = np.r_[0, gaps, 0]
    beside = np.array([padded[:-2], padded[2:]])  # the gap before each, and the gap after
    is_long = gaps > _SLACK * LONGEST_GAP
    is_sparse_step = (beside > _SLACK * LONGEST_GAP) & (beside < _SLACK * _LONGEST_STEP)
    is_like_a_step = (is_sparse_step & (gaps < _UNEVEN * beside)).any(axis=0)
    if len(gaps) and LONGEST_GAP / _SLACK < np.median(gaps) < _SLACK * LONGEST_GAP:
        is_like_a_step &= _is_in_regular_run(gaps)
    outage = is_long & ~(is_like_a_step & (gaps < _SLACK * _LONGEST_STEP))
    if missing is not None:
        missing = missing[~np.isin(missing, seconds)]
        holds_missing = np.isin(np.arange(1, len(seconds)), np.searchsorted(seconds, missing))
        is_repeated = ((beside < _SLACK * gaps) & (gaps < _SLACK * beside)).any(axis=0)
        outage |= holds_missing & (is_long | ~is_repeated)
    return np.asarray(outage)


def _is_in_regular_run(gaps: np.ndarray) -> np.ndarray:
    """Return which gaps are among at least `_REGULAR_RUN` equal ones in a row."""
    is_new = (gaps[1:] > _SLACK * gaps[:-1]) | (gaps[:-1] > _SLACK * gaps[1:])
    run = np.r_[0, np.cumsum(is_new)]
    return np.asarray(np.bincount(run)[run] >= _REGULAR_RUN)


def warn_of_heavy_records(weight: np.ndarray, name: object, warn: Warn) -> None:
    """Say so if a few sparse records stand for much of the time. `name` is that of the files."""
    heavy = weight > _HEAVY * np.median(weight)
    share = weight[heavy].sum()
    if share > _NOTABLE_SHARE:
        warn(
            f"{name}: {heavy.sum():,} of {len(weight):,} records are far apart, and so stand for "
            f"{share:.0%} of the time; remove them if they are strays within an outage"
        )


def time_shares(seconds: np.ndarray, missing: np.ndarray | None = None) -> np.ndarray:
    """Return each record's share of the time, in any order. Records at one time split theirs."""
    distinct, codes, counts = np.unique(seconds, return_inverse=True, return_counts=True)
    back, forward = reaches(distinct, missing)
    durations = ((back + forward) / counts)[codes]
    return np.asarray(durations / durations.sum())
