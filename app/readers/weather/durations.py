"""The time that each record of a series stands for, when the steps between them are uneven."""

import numpy as np

LONGEST_GAP = 3600.0  # seconds between two records that they always fill
_SLACK = 1.1  # a ratio of two steps that are meant to be equal
_LONGEST_STEP = 86_400.0  # seconds between the records of a regular series
_REGULAR_RUN = 4  # equal steps in a row that show a regular series


def reaches(
    seconds: np.ndarray, missing: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return how many seconds each record reaches back, and how many forward.

    `seconds` are distinct and in order. A record reaches halfway to each neighbour, unless an
    outage lies between them. On the side of an outage it reaches as far as on its other side.

    A gap over `LONGEST_GAP` is an outage, unless it is the regular step there, as in reports every
    three hours. So is a single longer step that holds a time in `missing`, which are those of the
    records that were left out.
    """
    gaps = np.diff(seconds)
    as_next = (gaps[1:] < _SLACK * gaps[:-1]) & (gaps[:-1] < _SLACK * gaps[1:])
    run = np.cumsum(np.r_[True, ~as_next])[: len(gaps)]
    run_length = np.bincount(run)[run]
    regular = (run_length >= _REGULAR_RUN) & (gaps < _SLACK * _LONGEST_STEP)
    outage = (gaps > _SLACK * LONGEST_GAP) & ~regular
    if missing is not None:
        missing = missing[~np.isin(missing, seconds)]
        holds_missing = np.isin(np.arange(1, len(seconds)), np.searchsorted(seconds, missing))
        outage |= holds_missing & ~regular

    halves = np.where(outage, np.nan, gaps / 2)
    back = np.r_[np.nan, halves]
    forward = np.r_[halves, np.nan]
    # A record between two outages takes the usual step.
    usual = LONGEST_GAP if outage.all() else min(float(np.median(gaps[~outage])), LONGEST_GAP)
    one_sided = np.nan_to_num(np.fmax(back, forward), nan=usual / 2)
    return np.where(np.isnan(back), one_sided, back), np.where(
        np.isnan(forward), one_sided, forward
    )


def time_shares(seconds: np.ndarray, missing: np.ndarray | None = None) -> np.ndarray:
    """Return each record's share of the time, in any order. Records at one time split theirs."""
    distinct, which, counts = np.unique(seconds, return_inverse=True, return_counts=True)
    back, forward = reaches(distinct, missing)
    durations = ((back + forward) / counts)[which]
    return np.asarray(durations / durations.sum())
