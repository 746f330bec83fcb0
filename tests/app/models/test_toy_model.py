"""A new model needs only `ForwardModel`: the studies and their output serve it as they are."""

import json
from itertools import combinations

import numpy as np
import pytest

from app.api.presenting import SilentListener
from app.models.base import ForwardModel
from app.models.prior import IndependentPrior, PointUnknowns
from app.output import saving
from app.output.folder import Folder
from app.runtime.context import Context
from app.runtime.libraries import MPI
from app.runtime.team import team_of
from app.settings.commands import EvaluationSettings, PlacementSettings
from app.settings.common import RunSettings
from app.settings.request import Request
from app.site.meshed import MeshedSite
from app.studies.evaluate import evaluate
from app.studies.optimize import optimize
from mesh.builtin import builtin_mesh
from mesh.locate import Locator
from tests.paths import DESIGNS

LAMPS = np.array([[0.1, 0.1], [0.9, 0.2], [0.5, 0.55], [0.2, 0.9], [0.9, 0.95]])
HEIGHT, DEVIATION, NOISE = 0.2, 2.0, 0.5


def illuminance(points):
    """What each point gets from each lamp of unit power, by the inverse square law."""
    return 1 / (((points[:, None] - LAMPS) ** 2).sum(axis=2) + HEIGHT**2)


class Lamps(ForwardModel):
    """Lamps of unknown power hang over the built-in square, and light meters stand on it."""

    site = MeshedSite(Locator(builtin_mesh(20)))
    noise = NOISE
    prior = IndependentPrior(PointUnknowns(LAMPS), DEVIATION)

    def forward(self, design, wind):
        return illuminance(design.points)


def criteria(points):
    """By the textbook's formulas for a linear Gaussian problem."""
    F = illuminance(points)
    posterior = np.linalg.inv(F.T @ F / NOISE**2 + np.eye(len(LAMPS)) / DEVIATION**2)
    return {
        "trace": (F**2).sum() * (DEVIATION / NOISE) ** 2,
        "logdet": -np.linalg.slogdet(posterior / DEVIATION**2)[1],
        "variance": len(LAMPS) * DEVIATION**2 - posterior.trace(),
    }


@pytest.fixture
def study(tmp_path):
    """Run a study on the lamps, write its folder, and return its result.json."""

    def study(function, command, settings):
        listener = SilentListener()
        model = Lamps(Context(team_of(MPI.COMM_SELF), RunSettings(), listener, 0))
        result = function(model, Request(command, (settings,)))
        saving.save(result, Folder(tmp_path, command, []), saving.report, listener)
        assert "map.png" in {file.name for file in tmp_path.iterdir()}
        return json.loads((tmp_path / "result.json").read_text())

    return study


def points_of(name):
    return np.loadtxt(DESIGNS / name, delimiter=",", skiprows=1, usecols=(1, 2))


@pytest.mark.parametrize("method", ["randomized", "exact"])
def test_evaluate(study, method):
    settings = EvaluationSettings(designs=(DESIGNS / "lattice35.csv",), method=method)
    (score,) = study(evaluate, "eval", settings)["designs"]
    expected = criteria(points_of("lattice35.csv"))
    assert score["trace"] == pytest.approx(expected["trace"], rel=1e-9)
    assert score["logdet"] == pytest.approx(expected["logdet"], rel=1e-9)


@pytest.mark.parametrize("criterion", ["logdet", "variance", "trace"])
def test_optimize(study, criterion):
    settings = PlacementSettings(2, DESIGNS / "lattice35.csv", criterion=criterion)
    result = study(optimize, "optimize", settings)
    pairs = combinations(points_of("lattice35.csv"), 2)
    best = max(criteria(np.array(pair))[criterion] for pair in pairs)
    assert result["value"] == pytest.approx(best, rel=1e-9)
    assert result["bound"] >= best * (1 - 1e-9)
