"""Time against the mesh's size, the ranks and the number of designs."""

from tests.benchmarks.harness import BUILD, alternate, plumetrace, report
from tests.paths import DESIGNS

SKETCH = "eval", "--rank", 60, "--resolution"


def plot(runs):
    from app.output.plots.style import MARKERS, new_figure

    figure, (axes,) = new_figure()
    for k, (label, (sizes, seconds)) in enumerate(runs.items()):
        axes.loglog(sizes, seconds, marker=MARKERS[k], label=label)
    axes.loglog([2e4, 1e5], [0.2, 1], color="0.5", ls=":", label="linear growth")
    axes.set(xlabel="unknowns", ylabel="seconds", title="35 sensors, one rank")
    axes.legend()
    BUILD.mkdir(parents=True, exist_ok=True)
    (BUILD / "scaling.png").write_bytes(figure.png(100))


def meshes():
    curves = {"set-up, wind not cached": ([], []), "estimate, --rank 60": ([], [])}
    curves["estimate, --method exact"] = ([], [])
    for resolution in (20, 40, 60, 100, 140, 200):
        exact = plumetrace("eval", "--method", "exact", "--no-cache", "--resolution", resolution)
        sketch = plumetrace(*SKETCH, resolution)
        times = exact.result["seconds"]["setup"], sketch.estimate, exact.estimate
        for (sizes, seconds), time in zip(curves.values(), times, strict=True):
            sizes.append(exact.result["unknowns"])
            seconds.append(time)
        print(f"  {sizes[-1]:,} unknowns: set-up, sketch and exact", *(f"{t:.2f} s" for t in times))
    plot(curves)


def ranks():
    small, large, two = alternate(
        lambda: plumetrace(*SKETCH, 60),
        lambda: plumetrace(*SKETCH, 200),
        lambda: plumetrace(*SKETCH, 200, ranks=2),
        repeats=2,
        warm_up=False,
    )
    print(
        "  at 60, 200, and 200 on two ranks:", *(f"{r.estimate:.2f} s" for r in (small, large, two))
    )
    report("resolution 200 against 60", large.estimate / small.estimate, "×", at_most=15)
    report("two ranks against one", large.estimate / two.estimate, "× faster", at_least=1.8)

    mumps = *SKETCH, 100, "--backend", "mumps", "--times", 1, "--ranks-per-solve"
    apart, joint = alternate(
        *(lambda r=r: plumetrace(*mumps, r, ranks=2) for r in (1, 2)), repeats=1, warm_up=False
    )
    print(f"  with MUMPS on two ranks: {apart.estimate:.2f} s, as one group {joint.estimate:.2f} s")
    report("--ranks-per-solve 2 against 1", joint.estimate / apart.estimate, "×", at_most=1.3)


def run():
    plumetrace("eval")
    meshes()
    ranks()
    one, eight = alternate(lambda: plumetrace("eval"), lambda: plumetrace("eval", ranks=8))
    print(f"  the default run: {one.wall:.2f} s, on eight ranks {eight.wall:.2f} s")
    report("eight ranks against one", eight.wall / one.wall, "× the time", at_most=2)

    exact = "eval", "--method", "exact", "--no-cache", DESIGNS / "lattice35.csv"
    more = [DESIGNS / f"{name}35.csv" for name in ("walls", "random", "cluster")] * 2
    cold, many = alternate(lambda: plumetrace(*exact), lambda: plumetrace(*exact, *more))
    each = (many.wall - cold.wall) / len(more)
    print(f"  a cold run {cold.wall:.2f} s; each further design {each:.2f} s")
    report("a further design", each / cold.wall, " of a cold run", at_most=0.25)
