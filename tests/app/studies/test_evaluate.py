"""`plumetrace eval` as users meet it."""

import csv
import json
import os
import pty
import subprocess
import sys

import numpy as np
import pytest

from tests.app.support import EVAL
from tests.paths import DESIGNS

FEW = DESIGNS / "few5.csv"


def test_json_is_all_of_standard_output_and_equals_the_file(coarse):
    outcome = coarse("--json", "--method", "exact")
    result = json.loads(outcome.stdout)
    assert result == outcome.result
    assert result["format"] == 1
    assert (
        0 < result["seconds"]["setup"] + result["seconds"]["estimate"] <= result["seconds"]["total"]
    )
    design = outcome.design
    assert (design["name"], design["sensors"], design["observations"]) == ("lattice35", 35, 105)
    assert design["information_gain"] == design["logdet"] / 2
    assert design["eigenvalues"] == sorted(design["eigenvalues"], reverse=True)


def test_examples_are_ranked_drawn_and_independent_of_their_company(coarse):
    paths = sorted(DESIGNS.glob("*.csv"))
    outcome = coarse(*paths, plots=True)
    designs = outcome.result["designs"]
    assert [d["name"] for d in designs] == [path.stem for path in paths]
    places = [outcome.stdout.index(d["name"]) for d in sorted(designs, key=lambda d: -d["logdet"])]
    assert places == sorted(places)
    for key, value in coarse(paths[-1]).design.items():  # a shared sweep rounds differently
        assert designs[-1][key] == value or np.allclose(designs[-1][key], value, 1e-11, 1e-9)
    for name in ("eigenvalues.png", "map.png"):
        assert (outcome.out / name).read_bytes().startswith(b"\x89PNG")
    with (outcome.out / "eigenvalues.csv").open() as file:
        rows = [float(r["eigenvalue"]) for r in csv.DictReader(file) if r["design"] == "few5"]
    assert rows == designs[1]["eigenvalues"]


@pytest.mark.parametrize("options", [[], ["--power", 2], ["--sketch", "rademacher"]])
def test_a_small_sketch_brackets_the_exact_value(coarse, options):
    exact, sketch = coarse("--method", "exact").design, coarse("--rank", 30, *options).design
    assert sketch["columns"] == 50
    for key in ("trace", "logdet"):
        assert sketch[key] < exact[key] < sketch[f"{key}_interval"][1]
    assert sketch["logdet"] == pytest.approx(exact["logdet"], rel=0.05)


def test_noise_column_scales_each_sensors_share_of_the_trace(coarse, write):
    a, b = write("x,y\n0.1,0.1", "a.csv"), write("x,y\n0.9,0.5", "b.csv")
    both = write("x,y,noise\n0.1,0.1,\n0.9,0.5,0.01")
    first, second, mixed = (d["trace"] for d in coarse(a, b, both).result["designs"])
    assert mixed == pytest.approx(first + second / 4, rel=1e-4)


def test_two_sensors_at_one_position_are_independent_readings(coarse, write):
    twice = coarse(write("name,x,y\nA,0.1,0.1\nB,0.1,0.1"))
    once = coarse(write("x,y\n0.1,0.1"), "--noise", 0.005 / 2**0.5)
    assert "A and B" in twice.stderr
    assert twice.design["logdet"] == pytest.approx(once.design["logdet"], rel=1e-4)


def test_sensors_on_walls_corners_and_edges_count_once(coarse, write):
    points = np.array([[0, 0], [0.25, 0.15], [0.25, 0.3], [1, 0.52], [0.1, 0.1], [0.125, 0.125]])
    nudged = points + 1e-9 * np.array([[1, 2], [-1, -2], [-1, 2], [-1, 0], [1, 2], [1, -1]])
    files = [
        write("\n".join(f"{x} {y}" for x, y in p), f"{k}.txt")
        for k, p in enumerate([points, nudged])
    ]
    on, beside = coarse(*files).result["designs"]
    assert on["trace"] == pytest.approx(beside["trace"], rel=1e-6)


def test_every_misplaced_sensor_is_listed_with_its_distance(coarse, write):
    design = write("name,x,y\nok,0.1,0.1\nin,0.251,0.3\nout,1.001,0.5\nfar,0.5,1000001\n")
    outcome = coarse(design)
    assert outcome.refused("line 3: in at (0.251, 0.3) is 0.001", "line 4: out", "is 1e+06 from")
    assert "ok" not in outcome.stderr.split("\n", 1)[1]


def test_names_stay_text(coarse, write):
    names = ["=1+1", "$x_$", "[bold]<b>", "_a\x1b[31m"]
    outcome = coarse(*(write("x,y\n0.1,0.1", f"{name}.csv") for name in names), plots=True)
    assert [d["name"] for d in outcome.result["designs"]] == names
    assert all(name in outcome.stdout for name in names[:3])
    assert "\x1b" not in outcome.stdout
    assert "\n'=1+1," in (outcome.out / "eigenvalues.csv").read_text()


def test_files_of_one_name_are_told_apart(coarse, write):
    a, b = write("0.1 0.1", "a/d.csv"), write("0.9 0.1", "b/d.csv")
    names = [d["name"] for d in coarse(a, b, a).result["designs"]]
    assert names == ["a/d.csv", "b/d.csv", "a/d.csv (2)"]


def test_a_coarse_mesh_gets_a_warning_even_when_quiet(coarse):
    outcome = coarse(FEW, "--kappa", 1e-4, "--quiet")
    assert outcome.stderr == f"warning: {outcome.result['warnings'][0]}\n"
    assert "Péclet number reaches 250" in outcome.stderr


def test_noise_too_small_for_double_precision_gets_a_warning(coarse):
    assert "rounding error" in coarse(DESIGNS / "cluster35.csv", "--noise", 1e-11).stderr


@pytest.mark.parametrize(
    "args, words",
    [
        (["--resolution", 50], ["multiple of 20"]),
        (["--resolution", 100_000], ["GB of memory", "unknowns"]),
        (["--resolution", "2" + "0" * 400], ["--resolution"]),
        (["--noise", 0], ["--noise", "positive"]),
        (["--kappa", "-1e-3"], ["--kappa", "positive"]),
        (["--kappa", "nan"], ["--kappa"]),
        (["--times", "1,,2"], ["--times"]),
        (["--times", "-1,2"], ["--times"]),
        (["--dt", 0.1], ["--scheme and --dt"]),
        (["--scheme", "euler", "--dt", 0.3], ["not a multiple"]),
        (["--scheme", "euler", "--dt", 1e-9], ["limit"]),
        (["--rank", 0], ["--rank"]),
        (["--resolutoin", 20], ["did you mean --resolution"]),
        (["--mesh", "none.msh"], ["none.msh", "No such file"]),
        (["--mesh", "a.msh", "--resolution", 20], ["together"]),
        (["--ranks-per-solve", 2], ["divide"]),
        (["missing.csv"], ["missing.csv"]),
        (["--out", "/proc/none"], ["output folder"]),
    ],
)
def test_bad_input_is_refused_before_any_solve(run, args, words):
    outcome = run("eval", *args)
    assert outcome.refused(*words)
    assert "Solving" not in outcome.stderr


def test_results_never_replace_an_input(coarse, write):
    design = write("x,y\n0.1,0.1", "eigenvalues.csv")
    assert coarse(design, "--out", design.parent).refused("replace the input")
    assert design.read_text() == "x,y\n0.1,0.1"


def test_settings_file_is_overridden_by_flags(run, coarse, write):
    write("0.1 0.1", "project/one.txt")
    text = (
        "designs = ['one.txt']\nmesh = 'x.msh'\ntimes = [1, 2]\nnoise = 1\n[eval]\nmethod = 'exact'"
    )
    stored = coarse("--config", write(text, "project/run.toml"), "--noise", 0.01)
    direct = coarse(
        write("0.1 0.1", "one.txt"), "--times", "1,2", "--noise", 0.01, "--method", "exact"
    )
    assert stored.design == direct.design


def test_a_result_repeats_its_run(run, coarse):
    first = coarse(FEW, "--rank", 2, "--oversampling", 3, "--seed", 7, "--kappa", 0.01)
    again = run("eval", "--config", first.out / "result.json")
    assert again.design == first.design
    assert again.result["settings"] == first.result["settings"]


@pytest.mark.parametrize(
    "text, words",
    [
        ("kapa = 0.1", ["'kapa'", "did you mean 'kappa'"]),
        ("[problm]\nkappa = 0.1", ["did you mean 'problem'"]),
        ("kappa = 'much'", ["kappa must be a positive number"]),
        ("kappa = true", ["kappa must be"]),
        ("kappa = 0,1", ["line 1"]),
        ("format = 2", ["upgrade"]),
    ],
)
def test_bad_settings_file(run, write, text, words):
    assert run("eval", "--config", write(text, "run.toml")).refused("run.toml", *words)


def test_a_terminal_gets_progress_bars(tmp_path):
    screen, terminal = pty.openpty()
    command = [sys.executable, EVAL, FEW, "--resolution", "20", "--no-plots", "--out", tmp_path]
    process = subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"})
    os.close(terminal)
    shown = b""
    with pytest.raises(OSError):  # the end of a terminal's output
        while True:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert process.wait() == 0
    assert "━".encode() in shown


def test_the_sketch_grows_to_the_tolerance(coarse):
    loose, tight = (coarse(DESIGNS / "walls35.csv", "--tol", tol).design for tol in (0.5, 1e-6))
    assert loose["columns"] < tight["columns"]
    assert np.ptp(tight["logdet_interval"]) <= 1e-6 * tight["logdet"]
    assert loose["logdet_interval"][0] < tight["logdet"] < loose["logdet_interval"][1]


def test_the_ranking_says_when_it_cannot_tell(coarse):
    files = DESIGNS / "lattice35.csv", DESIGNS / "walls35.csv"
    assert "cannot be told apart from" in coarse(*files, "--rank", 2).stdout
    assert "cannot" not in coarse(*files).stdout
