"""The replication of the paper's experiments."""

import csv
from collections import defaultdict

import numpy as np
import pytest

from app.output.plots.style import Figure
from app.paper import small
from app.paper.study import relative_errors


def read_curves(path):
    """Return the points of a figure's CSV file, by panel and series."""
    curves = defaultdict(list)
    with path.open(encoding="utf-8") as file:
        table = csv.DictReader(file)
        assert table.fieldnames == ["panel", "series", "x", "y", "format"]
        for row in table:
            curves[row["panel"], row["series"]].append([float(row["x"]), float(row["y"])])
    return {key: np.array(points) for key, points in curves.items()}


@pytest.fixture
def drawn(monkeypatch):
    """The figures that are saved, by the content of their PNG files."""
    figures = {}
    encode = Figure.png

    def encode_and_keep(figure, *args):
        content = encode(figure, *args)
        figures[content] = figure
        return content

    monkeypatch.setattr(Figure, "png", encode_and_keep)
    return figures


def test_quick_run_draws_every_figure_and_judges_every_claim(run, drawn):
    outcome = run("paper", "--quick", plots=True)
    claims = outcome.result["claims"]
    experiments = {claim["experiment"] for claim in claims}
    assert len(experiments) == 9
    assert {path.stem for path in outcome.out.glob("*.png")} == experiments - {"theory"} | {
        "domain"
    }
    assert all(claim["measured"] in outcome.stdout for claim in claims)
    assert {c["experiment"] for c in claims if not c["held"]} == {"bounds", "theory"}

    assert len(list(outcome.out.glob("*.csv"))) == 9
    for name in experiments - {"theory"}:
        figure = drawn[(outcome.out / f"{name}.png").read_bytes()]
        lines = [line for axes in figure.axes for line in axes.lines]
        curves = read_curves(outcome.out / f"{name}.csv")
        for line, ((panel, series), points) in zip(lines, curves.items(), strict=True):
            assert panel.removesuffix(" (2)") == line.axes.get_title()
            assert series == line.get_label()
            np.testing.assert_array_equal(points, line.get_xydata())


def test_the_maps_numbers_are_those_that_are_drawn(run, drawn):
    out = run("paper", "application", "--quick", plots=True).out
    (axes,) = drawn[(out / "domain.png").read_bytes()].axes
    curves = read_curves(out / "domain.csv")
    np.testing.assert_array_equal(
        curves.pop(("domain", "sensors")), axes.collections[-1].get_offsets()
    )
    paths = [artist.get_path().vertices for artist in (*axes.lines, *axes.patches)]
    vertices = np.concatenate(paths)
    vertices = vertices[np.isfinite(vertices).all(axis=1)]
    written = np.concatenate(list(curves.values()))
    assert set(map(tuple, written)) == set(map(tuple, vertices))


def test_the_numbers_fit_the_known_spectra_and_need_no_plots(run):
    out = run("paper", "gap", "bounds", "--quick").out
    assert {file.name for file in out.iterdir()} == {"gap.csv", "bounds.csv", "result.json"}

    def share_beyond(count, gamma):
        """Of the sum of 1, γ, …, γ¹²⁷."""
        return (gamma**count - gamma**128) / (1 - gamma**128)

    columns, delta = read_curves(out / "bounds.csv")["trace, gaussian", "Δ"].T
    assert columns.tolist() == list(range(25, 126, 10))
    assert delta == pytest.approx(share_beyond(columns - 20, 0.9), rel=1e-10)
    for gamma in (0.98, 0.86):  # no subspace holds more of the trace than the dominant one
        columns, errors = read_curves(out / "gap.csv")["trace", f"γ = {gamma}"].T
        assert (errors >= share_beyond(columns, gamma)).all()


def test_the_applications_spectrum_is_that_of_eval(run, coarse):
    out = run("paper", "application", "--quick").out
    _, scaled = read_curves(out / "application.csv")["normalised spectra", "H₀"].T
    eigenvalues = np.loadtxt(coarse().out / "eigenvalues.csv", delimiter=",", skiprows=1, usecols=2)
    # Rounding moves each eigenvalue by a small multiple of ε times the largest.
    assert scaled == pytest.approx(eigenvalues / eigenvalues[0], abs=1e-10)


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
