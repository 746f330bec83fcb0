"""The reference problems, in Python and from the command line, on one rank and on three."""

import json

import numpy as np
import pytest

from tests.app.support import EVAL, failure, finish, launch
from tests.paths import DATA

FOLDER = DATA / "problems"
VALUES = json.loads((FOLDER / "problems.json").read_text())
WELLS = FOLDER / "aquifer49.csv"
IMPORT = f"import sys; sys.path.insert(0, {str(FOLDER)!r})\nfrom problems import *\n"
SCRIPT = f"""{IMPORT}
import json
def criteria(problem, design, **at):
    result = problem.evaluate(design, method="exact", **at)
    return {{key: getattr(result, key) for key in ("trace", "logdet", "variance_removed")}}

wells = {str(WELLS)!r}
values = {{"heat 8": {{"at_mean": criteria(heat(8), NINE)}}}}
for n in (8, 32):
    problem = aquifer(n)
    result = problem.invert(wells, wells, samples=1)
    mean = result.posterior.mean
    values[f"aquifer {{n}}"] = {{
        "at_mean": criteria(problem, wells),
        "at_map": criteria(problem, wells, at=problem.function(mean)),
        "misfit": result.misfit,
        "cost": result.cost,
        "map_at": {{f"{{x:g}},{{y:g}}": m for (x, y), m in zip(problem.points, mean)}},
    }}
state = problem.solve(mean)
random = [
    problem.evaluate(wells, rank=5, prior_draws=2).logdet,
    problem.optimize(3, candidates=wells, prior_draws=2).value,
    MPI.COMM_WORLD.allreduce(fem.assemble_scalar(fem.form(state * ufl.dx))),
    *result.posterior.samples[0][::100],
]
if MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1:
    print(json.dumps([values, random]))
"""


def test_the_reference_values_and_one_answer_on_any_ranks(write):
    by_ranks = []
    for ranks in (1, 3):
        done = finish(launch(ranks, "-B", write(SCRIPT, "script.py")))
        assert done.returncode == 0, done.stderr
        values, random = json.loads(done.stdout)
        by_ranks.append(random)
        for name, computed in values.items():
            for key, expected in VALUES[name].items():
                if key == "map_at":
                    computed[key] = {place: computed[key][place] for place in expected}
                tolerance = 1e-5 if key == "at_mean" else 1e-4
                assert computed[key] == pytest.approx(expected, rel=tolerance), (name, key)
    np.testing.assert_allclose(*by_ranks, rtol=1e-6)


def test_the_first_command_ranks_designs_for_a_file(write, tmp_path):
    file = write(f"{IMPORT}print('chatter')\nproblem = aquifer(8)\n", "aquifer.py")
    few = write("x,y\n0.3,0.4\n0.6,0.7\n", "few.csv")
    out = tmp_path / "out"
    flags = "--problem", file, "--modes", 2, "--json", "--out", out
    done = finish(launch(3, "-B", EVAL, few, WELLS, *flags))
    assert done.returncode == 0, done.stderr
    wells = json.loads(done.stdout)["designs"][1]
    assert wells["logdet"] == pytest.approx(VALUES["aquifer 8"]["at_mean"]["logdet"], rel=1e-5)
    names = {"report.html", "eigenvalues.png", "modes.xdmf", "parameter.xdmf"}
    assert names <= {each.name for each in out.iterdir()}


@pytest.mark.parametrize(
    "text, message",
    [
        ("import dolfinx\nproblem = undefined\n", "line 2: NameError"),
        (
            f"{IMPORT}square = mesh.create_unit_square(MPI.COMM_WORLD, 4, 4)\n"
            "V = fem.functionspace(square, ('P', 1))\n"
            "problem = plumetrace.Problem(residual=lambda u, m, v: (exp(m) * inner(grad(u), "
            "grad(v)) - v) * dx, state=V, parameter=V, prior=plumetrace.Matern(1, 1), noise=1)",
            "singular",
        ),
    ],
    ids=["a slip", "singular"],
)
def test_a_fault_ends_all_ranks_with_one_message(write, tmp_path, text, message):
    flags = "--problem", write(text, "mine.py"), "--out", tmp_path / "out"
    assert message in failure(finish(launch(3, "-B", EVAL, WELLS, *flags)), 2)
