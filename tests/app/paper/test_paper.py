"""The replication of the paper's experiments."""

import numpy as np
import pytest

from app.paper import small
from app.paper.study import relative_errors


def test_quick_run_draws_every_figure_and_judges_every_claim(run):
    outcome = run("paper", "--quick", plots=True)
    claims = outcome.result["claims"]
    experiments = {claim["experiment"] for claim in claims}
    assert len(experiments) == 9
    assert {path.stem for path in outcome.out.glob("*.png")} == experiments - {"theory"} | {
        "domain"
    }
    assert all(claim["measured"] in outcome.stdout for claim in claims)
    assert {c["experiment"] for c in claims if not c["held"]} == {"bounds", "theory"}


def test_one_experiment_needs_no_model(run):
    outcome = run("paper", "power", "--quick")
    assert {claim["experiment"] for claim in outcome.result["claims"]} == {"power"}
    assert "Solving" not in outcome.stderr
    assert run("paper", "powre").refused("EXPERIMENT", "power")


def test_the_batched_algorithm_matches_the_library():
    rng, columns = np.random.default_rng(0), np.array([30, 50])
    A, values, _ = small.geometric(0.9, rng)
    batched = small._many_errors(rng, A, values, columns, "gaussian").mean(axis=0)
    # The errors scatter by a tenth of their mean, so 100 draws agree to about 1%.
    assert batched == pytest.approx(relative_errors(A, values, columns, rng, runs=100), rel=0.05)
