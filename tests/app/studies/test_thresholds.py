"""Each sensor's threshold: from its column, from its noise, or from --threshold."""

import numpy as np
import pytest

import plumetrace

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SETTINGS = {"sources": [[0, 0, 2]], "cell_size": 6, "wind_from": 270, "wind_speed": 3}


@pytest.fixture(scope="module")
def model():
    return plumetrace.Model(**SETTINGS)


@pytest.mark.parametrize(
    ("columns", "cells", "ppm"),
    [
        ("cost", "1", 0.5),
        ("threshold", "0.2", 0.2),
        ("threshold", "", 0.5),
        ("Threshold (ppb)", "200", 0.2),
        ("threshold_ppb", "200", 0.2),
        ("threshold", "200 ppb", 0.2),
        ("noise", "0.1", 0.5),
        ("noise (ppb)", "400", 1.2),
        ("noise,threshold", "0.4,0.2", 0.2),
        ("noise,threshold", "0.4,", 1.2),
    ],
)
def test_the_threshold_of_a_point(model, write, columns, cells, ppm):
    rise = (model.forward([[30, 0, 2]]) @ np.ones(1)).item()
    score = model.evaluate(write(f"x,y,{columns}\n30,0,{cells}\n"), threshold=0.5, noise=9)
    assert score.smallest_leak == pytest.approx(ppm / rise, rel=1e-5)
    assert not any("not used" in warning for warning in score.warnings)


@pytest.mark.parametrize(("heading", "ppm"), [("threshold (ppm·m)", 1.5), ("noise (ppm-m)", 4.5)])
def test_the_threshold_of_a_beam(model, write, heading, ppm):
    beam = write(f"x,y,x2,y2,{heading}\n30,-10,30,10,30\n")
    rise = (model.forward(beam) @ np.ones(1)).item()
    assert model.evaluate(beam).smallest_leak == pytest.approx(ppm / rise, rel=1e-5)


@pytest.mark.parametrize("cell", ["0", "-1", "-9999", "3 ppm·m", "2 mg/m3", "5 %", "low"])
def test_a_bad_threshold_is_refused(model, write, cell):
    with pytest.raises(plumetrace.InputError, match=r"(?s)line 2.*threshold"):
        model.evaluate(write(f"x,y,threshold\n30,0,{cell}\n"))


def test_placed_and_kept_sensors_keep_their_thresholds(run, write):
    flags = "--sources", write("x,y,z\n0,0,2\n", "s.csv"), "--cell-size", 6, "--threshold", 0.3
    flags += "--weather", write("from,speed,weight\n270,3,1\n90,3,1\n", "rose.csv")
    candidates = write("name,x,y,threshold,noise\ndeaf,20,0,900,\ngood,30,0,,0.01\n", "c.csv")
    kept = write("name,x,y,threshold\nold,-30,0,800\n", "k.csv")
    placed = run("optimize", *flags, "--candidates", candidates, "--keep", kept, "--sensors", 2)
    thresholds = {sensor["name"]: sensor["threshold"] for sensor in placed.result["sensors"]}
    assert thresholds == {"old": 800, "good": 0.3}
    assert placed.result["detection"] == 0.5
    (again,) = run("eval", placed.out / "design.csv", *flags).result["designs"]
    for key in ("detection", "smallest_leak", "failures"):
        assert again[key] == placed.result[key]


def test_the_puff_names_the_column_that_it_does_not_use(run, write):
    design = write("x,y,threshold\n0.1,0.1,2\n")
    warnings = run("eval", design, "--resolution", 20).result["warnings"]
    assert any("'threshold' is not used" in warning for warning in warnings)
