"""The wind and the plume against wind-tunnel measurements, with plots in build/bench."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tests.benchmarks.harness import BUILD, conclude, plumetrace, report, require_shared
from tests.paths import SHARED

FIELD = SHARED / "field"
FLOOR = 1e-3  # of the largest measurement: lower concentrations are raised to this
BLOCK = "--wind-from", 270, "--wind-speed", 3.3, "--wind-height", 0.2, "--roughness", 0.007449
BLOCK += "--ground-roughness", 0.0001, "--source", "0.05,0,0", "--rate", "5.83e-6m3/s"
DISTRICT = "--wind-speed", 1, "--wind-height", 15.9, "--roughness", 0.5, "--ground-roughness", 0.024


def solved(case, *flags):
    files = "--site", FIELD / case / "buildings.geojson", "--probes", FIELD / case / "points.csv"
    done = plumetrace("plume", *files, "--crs", "local", "--no-cache", *flags)
    result, probes = done.result, done.result["probes"]
    return result | {"wall": done.wall}, {
        key: np.array([p[key] for p in probes]) for key in probes[0]
    }


def scores(measured, modelled, floor=0):
    """FAC2, R and FB of the points that were measured."""
    known = np.isfinite(measured)
    a, b = measured[known], modelled[known]
    ratio = np.maximum(b, floor * a.max()) / np.maximum(a, floor * a.max() or 1e-9)
    bias = 2 * (a.mean() - b.mean()) / (a.mean() + b.mean())
    return np.mean((ratio >= 0.5) & (ratio <= 2)), np.corrcoef(a, b)[0, 1], bias


def above_the_floor(measured, modelled):
    """Which points have gas that the score can tell from none, in the tunnel or in the model."""
    return np.isfinite(measured) & (np.fmax(measured, modelled) > FLOOR * np.nanmax(measured))


def one_building():
    table = np.genfromtxt(FIELD / "one_building" / "points.csv", delimiter=",", names=True)
    for flags in (("--cell-size", 0.025), ("--cell-size", 0.00625), ()):
        result, found = solved("one_building", *BLOCK, *flags)
        gas, wind = (
            scores(table["c_ppm"], found["concentration"], FLOOR),
            scores(table["u"], found["u"]),
        )
        telling = above_the_floor(table["c_ppm"], found["concentration"])
        strict = scores(table["c_ppm"][telling], found["concentration"][telling], FLOOR)[0]
        print(
            f"  one building, {result['cells']:,} cells of {result['settings']['cell_size']} m, "
            f"{result['wall']:.0f} s: gas FAC2 {gas[0]:.2f}, FB {gas[2]:.2f}; u R {wind[1]:.3f}\n"
            f"    FAC2 {strict:.2f} on the {telling.sum()} of {np.isfinite(table['c_ppm']).sum()} "
            "points at which either value is above the floor"
        )
    report("concentration FAC2", gas[0], at_least=0.75)
    report("along-wind velocity R", wind[1], at_least=0.88)
    return (table["c_ppm"], found["concentration"]), (table["u"], found["u"])


def niigata():
    head, *rows = (
        line.split(",") for line in (FIELD / "niigata" / "speeds.csv").read_text().split()
    )
    measured = np.array([row[1:] for row in rows], float).T
    for flags in (("--cell-size", 8), ()):
        with ThreadPoolExecutor(2) as pool:
            jobs = [
                pool.submit(solved, "niigata", *DISTRICT, "--wind-from", way, *flags)
                for way in head[1:]
            ]
        results, found = zip(*(job.result() for job in jobs), strict=True)
        speeds = np.array([own["speed"] for own in found])
        share, r, bias = scores(measured.ravel(), speeds.ravel())
        print(
            f"  Niigata, {results[0]['cells']:,} cells of {results[0]['settings']['cell_size']} m, "
            f"{np.mean([own['wall'] for own in results]):.0f} s a wind, "
            f"{sum(own['converged'] for own in results)} of {len(results)} converged: "
            f"FAC2 {share:.2f}, R {r:.3f}, FB {bias:.2f}"
        )
    report("speed FAC2", share, at_least=0.68)
    report("speed R", r, at_least=0.7)
    return measured.ravel(), speeds.ravel()


def plot(pairs):
    from app.output.plots.style import new_figure, styled

    titles = "One building: gas (ppm)", "One building: u (m/s)", "Niigata: speed over the inflow's"
    with styled():
        figure, every = new_figure(1, 3, (3.6, 3.6))
        for axes, (measured, modelled), title in zip(every, pairs, titles, strict=True):
            floor = FLOOR * np.nanmax(measured) if axes is every[0] else -np.inf
            axes.plot(np.maximum(measured, floor), np.maximum(modelled, floor), ".", ms=2.5)
            ends = np.array([max(floor, np.nanmin(measured)), np.nanmax(measured)])
            for factor in (1,) if axes is every[1] else (0.5, 1, 2):
                axes.plot(ends, factor * ends, color="0.4", lw=0.7, ls="-" if factor == 1 else ":")
            scale = "log" if axes is every[0] else "linear"
            axes.set(xlabel="measured", ylabel="modelled", title=title, xscale=scale, yscale=scale)
        BUILD.mkdir(parents=True, exist_ok=True)
        (BUILD / "field.png").write_bytes(figure.png(90))


if __name__ == "__main__":
    require_shared("field")
    plot([*one_building(), niigata()])
    conclude()
