"""Banks for several goals, and banks whose rows are grouped into sensors."""

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

from oed import Bank
from oed.compression import bank_from_gram, with_goal


@pytest.mark.parametrize("goals", [1, 2, 5])
@pytest.mark.parametrize("cut", [False, True])
def test_the_variance_removed_from_several_goals(goals, cut):
    """The second goal has another unit, the fourth repeats the first, and the fifth is zero."""
    rng = np.random.default_rng(goals)
    G = rng.normal(size=(12, 20))
    c = rng.normal(size=(20, 5)) * [1, 1e-6, 1, 1, 0]
    c[:, 3] = c[:, 0]
    c = c[:, :goals]
    bank, lift = bank_from_gram(G @ G.T, readings=2)
    if cut:
        bank = Bank(bank.factor[..., :6], None, 0)
        lift = lift[:, :6]
    rows = G[[0, 1, 6, 7]]
    b = rows @ c
    removed = np.trace(b.T @ np.linalg.solve(np.eye(4) + rows @ rows.T, b))
    score = with_goal(bank, lift, G @ c, c.T @ c).score([0, 3], "variance")
    if cut:
        assert removed <= score <= np.trace(c.T @ c)
    else:
        assert score == pytest.approx(removed, rel=1e-9)


@pytest.mark.parametrize("noise", [0.5, np.arange(1.0, 5), np.arange(1.0, 13)], ids=np.size)
def test_rows_are_grouped_by_the_keyword_or_the_attribute(noise):
    F = np.random.default_rng(0).normal(size=(12, 7))
    operator = aslinearoperator(F)
    operator.readings_per_sensor = 3
    second_sensor = (F / np.repeat(noise, 12 // np.size(noise))[:, None])[3:6]
    expected = np.linalg.slogdet(np.eye(3) + second_sensor @ second_sensor.T)[1]
    for bank in (
        Bank.from_model(operator, np.eye(7), noise),
        Bank.from_model(F, np.eye(7), noise, readings=3),
    ):
        assert len(bank) == 4
        assert bank.score([1]) == pytest.approx(expected)
    assert len(Bank.from_model(operator, np.eye(7), readings=1)) == 12


@pytest.mark.parametrize(
    "shape, options, message",
    [
        ((12, 7), {"readings": 5}, "12 rows, which is no multiple of readings=5"),
        ((12, 7), {"readings": 0}, "readings must be an integer"),
        ((6, 2, 7), {"readings": 3}, "readings is 3, but forward has 2"),
        ((12, 7), {"readings": 3, "noise": np.ones(3)}, "each candidate or each row"),
    ],
)
def test_readings_that_do_not_fit_are_refused(shape, options, message):
    with pytest.raises(ValueError, match=message):
        Bank.from_model(np.ones(shape), np.eye(7), **options)
