"""A list of the user's own winds, against a model for each of them."""

import json

import numpy as np
import pytest
from dolfinx import fem
from dolfinx.mesh import create_unit_square
from mpi4py import MPI

from plumetrace import InputError, Model
from tests.app.support import finish, launch

DESIGN = [[0.2, 0.3], [0.7, 0.6], [0.45, 0.85]]
GRID = np.stack(np.meshgrid(*2 * [np.linspace(0, 1, 21)]), axis=2).reshape(-1, 2)


def swirl(speed):
    def velocity(x):
        across = np.sin(np.pi * x[0]) * np.cos(np.pi * x[1])
        along = -np.cos(np.pi * x[0]) * np.sin(np.pi * x[1])
        return speed * np.array([across, along])

    return velocity


def table(speed):
    return np.hstack([GRID, swirl(speed)(GRID.T).T])


def wind_file(path, speed):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, table(speed), delimiter=",", header="x,y,u,v", comments="")
    return path


def records(speed):
    return [dict(zip("xyuv", row, strict=True)) for row in table(speed).tolist()]


def model(velocity):
    mesh = create_unit_square(MPI.COMM_WORLD, 6, 6)
    return Model(mesh=mesh, velocity=velocity, kappa=0.02, times=[1])


def test_winds_of_every_kind_are_equally_likely_scenarios(tmp_path):
    mesh = create_unit_square(MPI.COMM_WORLD, 6, 6)
    by_cell = fem.Function(fem.functionspace(mesh, ("DG", 2, (2,))))
    by_cell.interpolate(swirl(0.4))
    winds = [swirl(0.1), wind_file(tmp_path / "east.csv", -0.3), by_cell, records(0.6)]
    together = model(winds)
    theta = together.points[:, 0]
    logdets = []
    for k, wind in enumerate(winds):
        alone = model(wind)
        logdets.append(alone.evaluate(DESIGN).logdet)
        expected = alone.forward(DESIGN) @ theta
        np.testing.assert_allclose(together.forward(DESIGN, wind=k) @ theta, expected, rtol=1e-10)
    assert together.evaluate(DESIGN).logdet == pytest.approx(np.mean(logdets), rel=1e-8)
    labels = r"0 \(velocity 1\), 1 \(east\.csv\), 2 \(velocity 3\), 3 \(velocity 4\)"
    with pytest.raises(InputError, match=labels):
        together.forward(DESIGN)
    with pytest.raises(InputError, match="readings are taken in one wind"):
        together.invert(DESIGN, readings=np.ones(3))


def test_a_faulty_wind_is_named():
    with pytest.raises(InputError, match="velocity 2 has 1 component"):
        model([swirl(0.1), lambda x: x[0]])


def test_the_flag_repeats_and_the_record_repeats_the_run(tmp_path):
    files = [wind_file(tmp_path / name / "wind.csv", k) for name, k in (("a", 0.2), ("b", -0.5))]

    def run(*args):
        command = "-m", "plumetrace", "eval", "--json", "--no-plots", "--out", tmp_path / "out"
        done = finish(launch(1, *command, *args))
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    first = run("--resolution", 20, "--velocity", files[0], "--velocity", files[1])
    assert first["settings"]["velocity"] == [str(path) for path in files]
    stored = tmp_path / "result.json"
    stored.write_text(json.dumps(first))
    assert run("--config", stored)["designs"] == first["designs"]
    alone = run("--resolution", 20, "--velocity", files[0])
    assert alone["settings"]["velocity"] == str(files[0])
