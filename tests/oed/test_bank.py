import numpy as np
import pytest

from estimators import Factor
from oed import Bank
from oed.bank import TOLERANCE
from oed.compression import bank_from_gram, bank_from_sketch, with_weight
from oed.criteria import criterion_value
from tests.paths import DATA


@pytest.mark.parametrize("route", ["gram", "sketch"])
def test_compression_keeps_its_tolerance(route):
    rng = np.random.default_rng(0)
    G = rng.normal(size=(1200, 900)) * 10 * 0.975 ** np.arange(900)
    w = 0.97 ** np.arange(900)
    K, J = G @ G.T, (G * w) @ G.T
    bank, lift = bank_from_gram(K, 3) if route == "gram" else bank_from_sketch(Factor(G), 3)
    bank = with_weight(bank, lift, J @ lift)
    assert bank.factor.shape[2] < 450
    dropped = (G.reshape(400, -1) ** 2).sum(axis=1) - (bank.factor**2).sum(axis=(1, 2))
    assert (dropped <= bank.residual + 1e-10).all()
    assert bank.residual.max() <= TOLERANCE
    for size in (1, 20, 150):
        chosen = rng.choice(400, size, replace=False)
        rows = (3 * chosen[:, None] + np.arange(3)).ravel()
        blocks = K[np.ix_(rows, rows)], J[np.ix_(rows, rows)]
        error = criterion_value("logdet", *blocks) - bank.score(chosen)
        assert -1e-9 <= error <= bank.residual[chosen].sum()
        removed = criterion_value("variance", *blocks)
        assert bank.score(chosen, "variance") == pytest.approx(removed, rel=1e-6)


def small_bank():
    return Bank.from_model([[1, 0], [1, 1], [0, 2]], np.eye(2), noise=0.5)


def test_save_and_load(tmp_path):
    small_bank().save(tmp_path / "bank")
    assert Bank.load(tmp_path / "bank").score([0, 2], "variance") == pytest.approx(4 / 5 + 16 / 17)


def test_a_stored_bank_of_format_1_still_opens():
    bank = Bank.load(DATA / "bank_format1.npz")
    assert bank.score([0, 2]) == pytest.approx(np.log(5 * 17))
    assert bank.score([0, 2], "variance") == pytest.approx(4 / 5 + 16 / 17)


def test_damaged_or_newer_banks_are_refused(tmp_path):
    whole = (DATA / "bank_format1.npz").read_bytes()
    (tmp_path / "cut.npz").write_bytes(whole[:-40])
    with pytest.raises(ValueError, match="not a complete"):
        Bank.load(tmp_path / "cut.npz")
    np.savez(tmp_path / "new.npz", bank_format=2)
    with pytest.raises(ValueError, match="format 2"):
        Bank.load(tmp_path / "new.npz")


@pytest.mark.parametrize(
    "args, message",
    [
        ((np.ones((3, 2)), np.eye(3)), "do not fit"),
        ((np.ones((3, 2)), -np.eye(2)), "prior must be"),
        ((np.ones((3, 2)), np.eye(2), 0), "noise"),
        ((np.full((3, 2), np.nan), np.eye(2)), "finite"),
    ],
)
def test_invalid_models(args, message):
    with pytest.raises(ValueError, match=message):
        Bank.from_model(*args)
