"""The rule for rows that have the same key."""

import numpy as np
import pytest

from app.errors import InputError
from app.readers.tables.repeats import OtherColumn, mean_by_key, rows_to_keep


def kept(times, values, *others):
    warnings = []
    columns = [np.array(times, float)], [np.array(values, float)]
    keep = rows_to_keep("log", *columns, others, lambda row: f"row {row}", warnings.append)
    return np.flatnonzero(keep).tolist(), " ".join(warnings)


def test_exact_repeats_count_once_even_with_gaps():
    rows, said = kept([1, 2, 1, 2, 3], [5, np.nan, 5, np.nan, 7])
    assert rows == [0, 1, 4]
    assert "2 row(s) repeat" in said


def test_a_fast_analyser_keeps_equal_samples_but_not_a_second_download():
    rows, said = kept([1, 1, 1, 2, 2, 2] * 2, [2, 2, 8, 3, 4, 4] * 2)
    assert rows == [0, 1, 2, 3, 4, 5]
    assert "averaged" in said


@pytest.mark.parametrize(
    "column",
    [
        OtherColumn("compound", np.array(["a", "b", "a", "b"]), True),
        OtherColumn("Height (m)", np.array([2, 10, 2.1, 9]), False),
        OtherColumn("boom", np.array([1, 2, 1, 2]), False),
    ],
)
def test_a_column_that_tells_rows_apart_is_named(column):
    with pytest.raises(InputError, match=column.heading[:4]):
        kept([1, 1, 2, 2], [1, 2, 3, 4], column)


def test_counters_and_measurements_tell_nothing_apart():
    counter = OtherColumn("ms", np.array([0, 500, 0, 500]), False)
    temperature = OtherColumn("T", np.array([20.1, 20.2, 20.4, 20.3]), False)
    assert kept([1, 1, 2, 2], [1, 2, 3, 4], counter, temperature)[0] == [0, 1, 2, 3]


def test_the_mean_of_a_key_passes_over_gaps():
    keys, means = mean_by_key(np.array([2, 1, 2, 2, 3]), np.array([1, 5, np.nan, 3, np.nan]))
    np.testing.assert_array_equal([keys, means], [[1, 2, 3], [5, 2, np.nan]])
