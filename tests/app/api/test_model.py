"""`plumetrace.Model` against the commands and against dense formulas."""

import json

import numpy as np
import pytest
import scipy.sparse as sp
import ufl
from scipy.sparse.linalg import aslinearoperator

import plumetrace
from app.models.puff.ranks import spread
from app.models.puff.wind import navier_stokes as wind
from app.runtime.libraries import fem
from plumetrace import InputError, Model
from tests.app.support import built, dense
from tests.paths import DATA, DESIGNS

FEW = DESIGNS / "few5.csv"
POINTS = np.loadtxt(FEW, delimiter=",", skiprows=1, usecols=(1, 2))
TIMES = [0.5, 2]


@pytest.fixture(scope="module")
def model():
    return Model(resolution=20, times=np.array(TIMES), kappa=np.float32(0.0078125))


@pytest.fixture
def command(run):
    flags = "--resolution", 20, "--times", "0.5,2", "--kappa", 0.0078125
    return lambda *args: run(*args, *flags).result


def same_json(result, expected):
    for key in expected.keys() - {"seconds"}:
        assert getattr(result, key) == expected[key], key


def test_each_study_gives_the_commands_json(model, command, write):
    expected = command("eval", FEW, "--rank", 2, "--oversampling", 3, "--seed", 4)
    with pytest.warns(match="columns are few"):
        found = model.evaluate(FEW, rank=2, oversampling=3, seed=4)
    same_json(found, expected | expected["designs"][0])
    same_json(
        model.compare([FEW, DESIGNS / "walls35.csv"]), command("eval", FEW, DESIGNS / "walls35.csv")
    )
    flags = "--sensors", 2, "--candidates", FEW, "--criterion", "variance", "--region", "0,0,1,0.5"
    placed = model.optimize(2, candidates=FEW, criterion="variance", region=(0, 0, 1, 0.5))
    same_json(placed, command("optimize", *flags))
    again = model.evaluate(placed, method="exact", region=[0, 0, 1, 0.5])
    assert again.variance_removed == pytest.approx(placed.value, rel=1e-12)
    readings = write("time,F01,F02\n1,0.3,0.2\n3,0.25,0.22")
    same_json(model.invert(FEW, readings), command("invert", FEW, "--readings", readings))
    assert model.evaluate(FEW).observations == 10  # the readings' times did not stay


class Frame:
    """What we need of a DataFrame."""

    def __init__(self, columns):
        self.columns, self.own = list(columns), columns

    def __getitem__(self, name):
        return self.own[name]


@pytest.mark.parametrize(
    "design",
    [
        POINTS,
        POINTS.tolist(),
        np.pad(POINTS, [(0, 0), (0, 1)]),
        {"Y": POINTS[:, 1], "X": POINTS[:, 0], "note": list("abcde")},
        [{"x": x, "y": y} for x, y in POINTS],
        np.rec.fromarrays(POINTS.T[::-1], names="y,x"),
        Frame({"y": POINTS[:, 1], "x": POINTS[:, 0]}),
        str(FEW),
    ],
    ids=lambda design: type(design).__name__,
)
def test_forms_of_a_design(model, design):
    assert model.evaluate(design).logdet == model.evaluate(FEW).logdet


def test_the_operators_match_dense_matrices(model):
    with built(resolution=20, kappa=0.0078125) as twin:
        matrices = dense(twin)
    n, rng = len(model.points), np.random.default_rng(0)
    np.testing.assert_allclose(model.mass.toarray(), matrices.M, atol=1e-16)
    np.testing.assert_allclose(model.prior @ np.eye(n), matrices.C, atol=1e-12)
    S, F, x = model.prior_factor, model.forward(POINTS), rng.normal(size=(n, 3))
    np.testing.assert_allclose(S @ (S.T @ x), matrices.C @ x, atol=1e-11)
    release = np.exp(-30 * ((model.points - [0.35, 0.7]) ** 2).sum(axis=1))
    np.testing.assert_allclose(F @ release, matrices.F(POINTS, TIMES) @ release, atol=1e-5)
    np.testing.assert_allclose((F.T @ np.eye(10)).T @ x, F @ x, atol=1e-12)
    white = rng.normal(size=S.shape[1])
    expected = S.T @ (F.T @ (F @ (S @ white))) / 0.005**2
    np.testing.assert_allclose(model.fisher(POINTS) @ white, expected, rtol=1e-9, atol=1e-9)


def test_every_route_to_logdet_agrees(model):
    design = {"x": POINTS[:, 0], "y": POINTS[:, 1], "noise": [0.1, 0.01, 0.005, 0.005, 1]}
    F, S, noise = model.forward(design), model.prior_factor, np.repeat(design["noise"], 2)
    rows = F.T @ np.eye(10) / noise
    logdet = np.linalg.slogdet(np.eye(10) + rows.T @ (model.prior @ rows))[1]
    assert model.evaluate(design, method="exact").logdet == pytest.approx(logdet, rel=1e-10)
    with pytest.warns(match="few"):
        sketched = model.evaluate(design, rank=2, oversampling=2, seed=3)
    for H0 in (model.fisher(design), plumetrace.fisher(F, S, noise)):
        assert plumetrace.trace_logdet(H0, rank=10).logdet == pytest.approx(logdet, rel=1e-10)
        small = plumetrace.trace_logdet(H0, rank=2, oversampling=2, rng=3, eigenvectors=True)
        assert small.logdet == pytest.approx(sketched.logdet, rel=1e-10)
        top = small.eigenvectors[:, 0]
        assert top @ (H0 @ top) == pytest.approx(small.eigenvalues[0], rel=1e-9)


@pytest.mark.parametrize("wrap", [np.array, sp.csr_array, aslinearoperator])
def test_the_fisher_information_of_anyones_model(wrap):
    rng = np.random.default_rng(0)
    F, S, noise = rng.normal(size=(4, 7)), rng.normal(size=(7, 5)), np.arange(1, 5)
    G = F @ S / noise[:, None]
    np.testing.assert_allclose(plumetrace.fisher(wrap(F), wrap(S), noise) @ np.eye(5), G.T @ G)
    for args, words in [((S, F), "do not fit"), ((F, S, 0), "positive"), ((F, S, [1, 2]), "each")]:
        with pytest.raises(InputError, match=words):
            plumetrace.fisher(*args)


def test_a_function_has_the_values(model):
    x, y = model.points.T
    u = model.function(x * y)
    where = u.function_space.tabulate_dof_coordinates()
    np.testing.assert_allclose(u.x.array, where[:, 0] * where[:, 1], atol=1e-14)
    assert fem.assemble_scalar(fem.form(u * ufl.dx)) == pytest.approx((model.mass @ (x * y)).sum())


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda m: m.evaluate([[0.3, 0.3]]), "from open air"),
        (lambda m: m.evaluate([[0.1, np.nan]]), "row 1"),
        (lambda m: m.evaluate([[0.1, 0.1], [0.2]]), "one length"),
        (lambda m: m.evaluate(np.empty((0, 2))), "no sensors"),
        (lambda m: m.evaluate(object()), "design"),
        (lambda m: m.evaluate("absent.csv"), "absent.csv"),
        (lambda m: m.evaluate(FEW, metod="exact"), "did you mean 'method'"),
        (lambda m: m.evaluate(FEW, kappa=1), r"give it to Model\(\)"),
        (lambda m: m.evaluate(FEW, out="here"), "save"),
        (lambda m: m.evaluate(FEW, rank=1.5), "whole number"),
        (lambda m: m.compare(FEW), "list of designs"),
        (lambda m: m.compare([]), "no designs"),
        (lambda m: m.optimize(), "how many"),
        (lambda m: m.optimize(6, candidates=POINTS), "only 5"),
        (lambda m: m.invert(FEW), "readings"),
        (lambda m: m.forward(FEW, wind=1), "one wind"),
        (lambda m: m.function([1, 2]), "1,555 real values"),
        (lambda m: Model(resolution=21), "multiple of 20"),
        (lambda m: Model(mesh="absent.msh"), "absent.msh"),
        (lambda m: Model(resolutoin=20), "did you mean 'resolution'"),
    ],
)
def test_bad_input_leaves_the_model_usable(model, call, words):
    before = model.evaluate(FEW).logdet
    with pytest.raises(InputError, match=words):
        call(model)
    assert model.evaluate(FEW).logdet == before


def test_the_wind_and_the_factors_are_kept(monkeypatch):
    model = Model(resolution=20, no_cache=True)
    first = model.evaluate(FEW).logdet
    monkeypatch.delattr(wind, "solve_wind")
    monkeypatch.delattr(spread, "factorise")
    assert model.evaluate(POINTS[::-1]).logdet == pytest.approx(first)
    model.close()
    with pytest.raises(InputError, match="closed"):
        model.evaluate(FEW)


def test_a_settings_file_serves_the_methods_too(write):
    config = write(
        f"resolution = 20\nno-plots = true\n[eval]\nmethod = 'exact'\ndesigns = ['{FEW}']", "a.toml"
    )
    found = Model(config=config, noise=0.01).evaluate()
    assert (found.name, found.method, found.settings.noise) == ("few5", "exact", 0.01)


def test_warnings_point_at_the_caller_and_stay_in_the_result():
    with pytest.warns(match="Péclet") as caught:
        found = Model(resolution=20, kappa=1e-4).evaluate(FEW)
    assert [(w.filename, str(w.message)) for w in caught] == [(__file__, found.warnings[0])]


def test_results_show_plot_and_save_themselves(model, run, tmp_path):
    ranking = model.compare({"<b>": POINTS[:1], "five": FEW})
    assert [design.name for design in ranking.designs] == ["<b>", "five"]
    assert repr(ranking).index("five") < repr(ranking).index("<b>")
    assert "&lt;b&gt;" in ranking._repr_html_()
    assert len(ranking.plot().axes[0].get_legend().get_lines()) == 2
    with pytest.raises(AttributeError):
        ranking.designs = []
    for result in (
        model.optimize(2, candidates=POINTS),
        model.invert(readings=DATA / "readings35.csv"),
    ):
        assert result.plot()._repr_png_().startswith(b"\x89PNG")
    alone = model.evaluate(FEW)
    saved = json.loads((alone.save(tmp_path / "saved") / "result.json").read_text())
    same_json(alone, saved)
    assert (tmp_path / "saved" / "report.html").exists()
    assert run("eval", "--config", tmp_path / "saved" / "result.json").design == saved["designs"][0]
