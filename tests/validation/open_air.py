"""The plume on open ground against field trials: Prairie Grass's arcs and Chilbolton's beams."""

import csv
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import numpy as np

import plumetrace as library
from tests.benchmarks.harness import BUILD, conclude, plumetrace, report, require_shared
from tests.validation.field import FIELD, FLOOR, scores

ARCS = 50, 100, 200, 400, 800  # metres
GRASS = "--source", "0,0,0.46", "--gas", 64.066, "--roughness", 0.006, "--wind-from", 270
GRAMS_PER_PPM = 64.066 / 24.055 * 1e-3  # in a cubic metre of air at 20 °C
BEAM_FLOOR = 0.1  # ppm, about the error of the background: lower values are raised to this
PERIOD = 15  # minutes


def table(case, name):
    with open(FIELD / case / name) as file:
        return list(csv.DictReader(file))


def arc_maxima(run, *flags):
    """The model's g/m³ on the plume's axis, at each arc."""
    wind = "--wind-speed", run["speed"], "--wind-height", run["wind_height"]
    places = "--probes", BUILD / "arcs.csv", "--extent=-20,-330,810,330"
    done = plumetrace("plume", *GRASS, *wind, *places, "--rate", f"{run['q_g_s']}g/s", *flags)
    return [GRAMS_PER_PPM * probe["concentration"] for probe in done.result["probes"]]


def prairie_grass():
    BUILD.mkdir(parents=True, exist_ok=True)
    (BUILD / "arcs.csv").write_text("x,y,z\n" + "".join(f"{arc},0,1.5\n" for arc in ARCS))
    runs = table("prairie_grass", "runs.csv")
    maxima = {
        (row["run"], float(row["arc_m"])): float(row["max_g_m3"])
        for row in table("prairie_grass", "arcs.csv")
    }
    measured = np.array([maxima[run["run"], arc] for run in runs for arc in ARCS])
    for key in "stability", "obukhov":
        with ThreadPoolExecutor(2) as pool:
            jobs = [pool.submit(arc_maxima, run, f"--{key}={run[key]}") for run in runs]
        share, _, bias = scores(measured, np.ravel([job.result() for job in jobs]))
        print(f"  Prairie Grass, {len(measured)} arcs, --{key}: FAC2 {share:.2f}, FB {bias:.2f}")
    report("arc maxima FAC2", share, at_least=0.68)
    report("arc maxima |FB|", abs(bias), at_most=0.35)


def chilbolton():
    """Each beam's mean over 15 minutes of a release, less the record's 5% quantile that day."""
    folder = FIELD / "chilbolton"
    readings = table("chilbolton", "readings.csv")
    winds = {row["time"]: row for row in table("chilbolton", "wind.csv")}
    sources = [row["name"] for row in table("chilbolton", "sources.csv")]
    beams = [row["name"] for row in table("chilbolton", "beams.csv")]
    times = [datetime.fromisoformat(row["time"]) for row in readings]
    ppm = np.array([[float(row[beam] or "nan") for beam in beams] for row in readings])
    days = np.array([time.day for time in times])
    for day in set(days):
        ppm[days == day] -= np.nanquantile(ppm[days == day], 0.05)

    spans = {}
    for release in table("chilbolton", "releases.csv"):
        rates = spans.setdefault((release["start"], release["end"]), np.zeros(len(sources)))
        rates[sources.index(release["source"])] = float(release["rate_kg_h"])
    site = {"sources": folder / "sources.csv", "crs": "local", "wind_height": 2, "roughness": 0.03}
    measured = []
    modelled = []
    with library.Model(**site) as model:
        for (start, end), rates in spans.items():
            rows = [k for k, row in enumerate(readings) if start <= row["time"] < end]
            for first in range(0, len(rows) - PERIOD + 1, PERIOD):
                minutes = rows[first : first + PERIOD]
                wind, swing = mean_wind([winds[readings[k]["time"]] for k in minutes])
                operators = (
                    model.forward(folder / "beams.csv", **wind, meander=m) for m in (0, swing)
                )
                modelled.append([operator @ rates for operator in operators])
                measured.append(np.nanmean(ppm[minutes], axis=0))
    measured = np.ravel(measured)
    for k, given in enumerate(("the mean wind alone", "its swings as --meander")):
        values = np.array(modelled)[:, k].ravel()
        share, r, bias = scores(measured, values, BEAM_FLOOR / np.nanmax(measured))
        strict, _, _ = scores(measured, values, FLOOR)
        print(
            f"  Chilbolton, {len(measured)} means, {given}: FAC2 {share:.2f}, R {r:.2f}, "
            f"FB {bias:.2f}; FAC2 {strict:.2f} with the wind tunnel's floor"
        )
    report("beam means FAC2", share, at_least=0.8)


def mean_wind(rows):
    """These minutes' mean wind as keywords, and the deviation of their directions."""
    directions = np.array([float(row["from (deg)"]) for row in rows])
    direction = np.degrees(np.angle(np.exp(1j * np.radians(directions)).mean())) % 360
    swing = np.std((directions - direction + 180) % 360 - 180)
    speed = np.mean([float(row["speed (m/s)"]) for row in rows])
    return {"wind_speed": speed, "wind_from": direction}, min(swing, 60)


if __name__ == "__main__":
    require_shared("field")
    chilbolton()
    prairie_grass()
    conclude()
