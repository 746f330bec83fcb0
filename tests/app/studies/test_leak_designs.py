"""`eval` and `optimize` with --sources."""

import csv
import json
from itertools import combinations

import numpy as np
import pytest

import plumetrace
from app.runtime.cache import cache_folder
from app.wording import percent
from tests.app.models.leak import weather
from tests.app.models.leak.support import geojson
from tests.app.studies.test_plume import BLOCKS, column, table
from tests.app.support import mpi_json
from tests.browser import CHROMIUM, opened
from tests.paths import ROOT

SOURCES, WEIGHTS = np.array([[20, 4, 1], [8, 16, 1.5], [40, 10, 1]]), np.array([0.5, 0.25, 0.25])
WINDS = [(270, 3, 0.5), (200, 1.5, 0.3), (40, 5, 0.2)]
PLACES = np.array(
    [
        [x, y, 2]
        for x, y in ((23, 9), (21, -2), (46, 11), (44, 20), (14, 20), (3, 14), (38, 3), (60, 10))
    ]
)
COSTS = np.array([3, 1, 2, 1, 2, 1, 1, 1])
EVEN = "from,speed,weight\n" + "".join(f"{30 * k},2,1\n" for k in range(12))


@pytest.fixture
def site(write):
    return (
        "--site",
        write(geojson(BLOCKS, [8, 10]), "site.json"),
        "--cell-size",
        3,
        "--extent",
        "-10,-15,65,35",
    )


@pytest.fixture
def flags(site, write):
    rows = "".join(f"{x},{y},{z},{4 * w}\n" for (x, y, z), w in zip(SOURCES, WEIGHTS, strict=True))
    rose = "from,speed,weight\n" + "".join(f"{d},{s},{w}\n" for d, s, w in WINDS)
    files = (
        "--sources",
        write("x,y,height,weight\n" + rows, "s.csv"),
        "--wind-rose",
        write(rose, "w.csv"),
    )
    return *site, *files, "--rate", "0.4kg/h"


@pytest.fixture
def plumes(run, site, write):
    """By wind, place and source, from separate runs of `plume`."""
    more = "--probes", write(table(PLACES)), "--rate", 0.4
    found = [
        [
            run(
                "plume",
                *site,
                *more,
                "--wind-from",
                d,
                "--wind-speed",
                s,
                "--source",
                ",".join(map(str, at)),
            )
            for at in SOURCES
        ]
        for d, s, _ in WINDS
    ]
    return np.array([[column(own, "concentration") for own in row] for row in found]).swapaxes(1, 2)


@pytest.fixture
def candidates(write):
    rows = "".join(
        f"P{k},{x},{y},{cost}\n"
        for k, ((x, y, _), cost) in enumerate(zip(PLACES, COSTS, strict=True))
    )
    return write("name,x,y,cost\n" + rows, "candidates.csv")


def worth(plumes, chosen):
    own, shares = plumes[:, list(chosen)], np.array([w for *_, w in WINDS])
    H = 96 / 0.25**2 * np.einsum("w,wis,wit->st", shares, own, own)
    return {
        "detection": shares @ (own.max(axis=1) >= 1) @ WEIGHTS,
        "logdet": np.linalg.slogdet(np.eye(3) + H)[1],
        "trace": np.trace(H),
        "variance": 0.4**2 * (3 - np.trace(np.linalg.inv(np.eye(3) + H))),
    }


def test_against_separate_plumes_and_brute_force(run, flags, plumes, candidates, write, tmp_path):
    for method in ("exact", "randomized"):
        found = run("eval", write(table(PLACES[:4])), *flags, "--method", method).design
        for key in ("detection", "logdet", "trace"):
            assert found[key] == pytest.approx(worth(plumes, range(4))[key], rel=1e-4)
    shares = np.outer([w for *_, w in WINDS], WEIGHTS)
    least = np.quantile(plumes.max(axis=1), 0.1001, weights=shares, method="inverted_cdf")
    assert found["smallest_leak"] is None
    assert run("eval", candidates, *flags).design["smallest_leak"] == pytest.approx(
        0.4 / least, rel=0.01
    )
    asked = *flags, "--candidates", candidates
    for criterion in ("detection", "logdet", "trace", "variance"):
        best = max(worth(plumes, own)[criterion] for own in combinations(range(8), 2))
        found = run("optimize", *asked, "--sensors", 2, "--criterion", criterion).result
        assert found["value"] == pytest.approx(best, rel=1e-4)
        assert found["bound"] >= best * (1 - 1e-4) and (
            criterion != "detection" or found["gap"] < 1e-6
        )
    rules = (
        "--budget",
        3,
        "--min-spacing",
        12,
        "--forbid",
        "43,8,50,14",
        "--keep",
        write("x,y\n3,14", "k.csv"),
    )
    allowed = [
        (5, *own)
        for count in range(4)
        for own in combinations([0, 1, 3, 4, 6, 7], count)
        if COSTS[list(own)].sum() <= 3
        and all(np.linalg.norm(PLACES[a] - PLACES[b]) >= 12 for a, b in combinations((5, *own), 2))
    ]
    alone = run("optimize", *asked, *rules).result
    assert alone["value"] == pytest.approx(max(worth(plumes, own)["detection"] for own in allowed))
    shared = mpi_json(
        3, ROOT / "scripts" / "optimize_design.py", tmp_path, *asked, *rules, "--no-cache"
    )
    assert (shared["sensors"], shared["bound"]) == (alone["sensors"], alone["bound"])
    fewest = run("optimize", *asked, "--target", "70%").result
    least = min(
        k
        for k in range(1, 9)
        for own in combinations(range(8), k)
        if worth(plumes, own)["detection"] >= 0.7
    )
    assert (len(fewest["sensors"]), fewest["fewest"]["proven"]) == (least, True)


def test_on_open_ground_no_bearing_is_better(run, write):
    places = 35 * np.exp(1j * np.radians([0, 7, 15, 22, 41, 190]))
    designs = [write(f"x,y\n{p.real},{p.imag}", f"{k}.csv") for k, p in enumerate(places)]
    found = run(
        "eval", *designs, "--sources", write("x,y\n0,0", "s.csv"), "--weather", write(EVEN, "w.csv")
    )
    shares = np.array([own["detection"] for own in found.result["designs"]])
    assert np.ptp(shares) < 0.03 * shares.min()
    arc = 35 * np.exp(1j * np.radians(np.arange(-40, 40, 0.25)))
    probes = "--probes", write(table([[p.real, p.imag, 2] for p in arc])), "--source", "0,0,1"
    plume = column(run("plume", *probes, "--wind-speed", 2, "--wind-from", 270), "concentration")
    assert shares.mean() == pytest.approx((plume >= 1).sum() / 1440, rel=0.04)


def test_calms_speeds_and_classes_count(run, write):
    def detection(rose, *more):
        files = (
            "--sources",
            write("x,y\n0,0", "s.csv"),
            "--weather",
            write("from,speed,weight,class\n" + rose, "w.csv"),
        )
        return run("eval", write("x,y\n60,0"), *files, "--threshold", "2ppm", *more).design[
            "detection"
        ]

    assert detection("270,1.2,1,D\n270,12,2,D\n90,8,1,D") == pytest.approx(0.25)
    assert detection("270,1.2,1,D\n270,12,2,D\n90,8,1,D\ncalm,0,4,D") == pytest.approx(0.625)
    # At 3 m/s the sensor reads 0.2 ppm in class A, 1.2 ppm in class D and 2.8 ppm in class F.
    assert detection("270,3,1,A\n270,3,3,F") == pytest.approx(0.75)
    assert detection("270,3,1,A\n270,3,3,F", "--stability", "A") == 0


def test_a_new_question_solves_nothing(run, site, write):
    area = (
        *site,
        "--sources",
        "16,-4,26,20",
        "--source-spacing",
        5,
        "--directions",
        8,
        "--sensors",
        3,
    )
    first = run(
        "optimize", *area, "--weather", write(weather.year(), "year.csv"), "--roofs", plots=True
    )
    assert first.stdout.startswith(
        f"3 sensors catch a 1 kg/h leak {percent(first.result['value'])} of the time; no 3"
    )
    assert "Solving 8 winds" in first.stderr and first.result["gap"] <= 0.01
    shares = [own["detection"] for own in first.result["sources"]]
    assert np.mean(shares) == pytest.approx(first.result["value"]) and len(shares) == 10
    assert [own["value"] for own in first.result["by_count"]] == sorted(
        own["value"] for own in first.result["by_count"]
    )
    changes = "--weather", write(EVEN, "even.csv"), "--rate", 3, "--threshold", 2, "--roofs"
    assert "Solving" not in run("optimize", *area, *changes).stderr
    max(cache_folder().glob("response-*"), key=lambda path: path.stat().st_mtime_ns).unlink()
    again = run("optimize", "--config", first.out / "result.json")
    assert "Solving 1 wind," in again.stderr and again.result["sensors"] == first.result["sensors"]
    for name in ("design.csv", "design.geojson"):
        scored = run(
            "eval",
            first.out / name,
            "--config",
            first.out / "result.json",
            plots=name == "design.csv",
        )
        assert scored.design["detection"] == pytest.approx(first.result["value"], abs=1e-9)


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_the_explorer(run, flags, candidates, plumes):
    found = run("optimize", *flags, "--candidates", candidates, "--sensors", 2, plots=True)
    chosen = {int(own["name"][1]) for own in found.result["sensors"]}
    with opened(found.out / "report.html") as (page, faults):
        for k in (None, min(chosen), 6, 7, 0):
            if k is not None:
                page.locator("[role=checkbox]").nth(k).click()
                chosen ^= {k}
            assert page.inner_text("#detection") == f"{worth(plumes, chosen)['detection']:.1%}"
        with page.expect_download() as download:
            page.click("#download")
        rows = csv.DictReader(download.value.path().read_text().splitlines())
        assert {(row["name"], row["z"]) for row in rows} == {(f"P{k}", "2.0") for k in chosen}
    assert faults == []


def test_from_python(run, flags, write, plumes):
    given = {
        key[2:].replace("-", "_"): value for key, value in zip(flags[::2], flags[1::2], strict=True)
    }
    given["sources"] = {
        "x": SOURCES[:, 0],
        "y": SOURCES[:, 1],
        "z": SOURCES[:, 2],
        "weight": WEIGHTS,
    }
    with plumetrace.Model(**given) as model:
        expected = worth(plumes, range(3))
        assert model.evaluate(PLACES[:3]).detection == pytest.approx(expected["detection"])
        assert model.evaluate(PLACES[:3], threshold=1e6).detection == 0
        assert plumetrace.trace_logdet(model.fisher(PLACES[:3]), 3).logdet == pytest.approx(
            expected["logdet"], rel=1e-4
        )
        F = model.forward(PLACES, wind=1) @ model.prior_factor @ np.eye(3)
        np.testing.assert_allclose(F, plumes[1], rtol=1e-3, atol=1e-4)
        best = model.optimize(2, candidates=PLACES)
        assert model.compare([best, PLACES[6:]]).designs[0].detection == pytest.approx(best.value)
        np.testing.assert_array_equal(model.points, SOURCES)
        with pytest.raises(plumetrace.InputError, match="only the puff"):
            model.modes(PLACES)


def test_the_two_models_keep_their_flags_apart(run, flags, write):
    design = write(table(PLACES))
    assert run("eval", design, *flags, "--kappa", 1).refused("--kappa is the puff's")
    assert run("optimize", *flags, "--sensors", 2, "--refine").refused("--refine is the puff's")
    assert run("eval", "--threshold", 1).refused("--threshold needs --sources")
    assert run("optimize", "--sensors", 2, "--criterion", "detection").refused("needs --sources")
    both = write("kappa = 0.01\nresolution = 20\nthreshold = 2", "both.toml")
    found = run("eval", design, *flags, "--config", both).result
    assert found["settings"]["threshold"] == 2 and "passed over kappa, resolution" in " ".join(
        found["warnings"]
    )
    assert run("eval", "--config", both).result["settings"]["kappa"] == 0.01


@pytest.mark.parametrize(
    "more, words",
    [
        (["--sources", "name,x,y\nValve,8,6"], ["Valve is", "inside a building"]),
        (["--sources", "x,y,weight\n20,4,-1"], ["weight is -1"]),
        (["--sources", "1,1,15,11"], ["no open air"]),
        (["--candidate-spacing", 0.01], ["limit is 3,000"]),
        (["--threshold", "3mg/m3"], ["--threshold must be"]),
        (["--sensors", 201], ["limit is 200"]),
    ],
)
def test_refusals(run, flags, write, more, words):
    more = [write(own, "odd.csv") if "\n" in str(own) else own for own in more]
    if "--sources" in more:
        at = flags.index("--sources")
        flags = *flags[:at], *flags[at + 2 :]
    assert run("optimize", *flags, "--sensors", 2, *more).refused(*words)


def test_positions_keep_the_site_s_coordinates(run, write):
    sources = write("name,lon,lat\n<b>,4.35,50.85", "s.csv")
    found = run(
        "optimize",
        "--sources",
        sources,
        "--wind-from",
        270,
        "--wind-speed",
        3,
        "--sensors",
        1,
        plots=True,
    )
    (sensor,), (feature,) = (
        found.result["sensors"],
        json.loads((found.out / "design.geojson").read_text())["features"],
    )
    assert feature["geometry"]["coordinates"] == [sensor["x"], sensor["y"]] and sensor["z"] == 2
    assert 4.35 < sensor["x"] < 4.352 and found.result["value"] == 1
    assert "<b>" not in (found.out / "report.html").read_text()
