"""Compare searches: logdet against the number of sensors. The figure goes to searches.png."""

import numpy as np
from matplotlib.figure import Figure

import oed
import plumetrace

COUNTS = 2, 4, 8, 12
SEARCHES = {"exchange": "exchanges", "greedy": "greedy", "l1": "reweighted ℓ₁"}
RANDOM_DESIGNS = 200  # for each count

# The candidates are a lattice over the built-in site, less the points in its two buildings.
steps = np.linspace(0.06, 0.94, 8)
lattice = np.array([(x, y) for x in steps for y in steps])
x, y = lattice.T
in_first_building = (x > 0.25) & (x < 0.5) & (y > 0.15) & (y < 0.4)
in_second_building = (x > 0.6) & (x < 0.75) & (y > 0.6) & (y < 0.85)
candidates = lattice[~(in_first_building | in_second_building)]

model = plumetrace.Model(resolution=20)
bank = model.bank(candidates)  # no PDE is solved after this line

placements = {
    search: [oed.optimize(bank, count, search=search, bound=False) for count in COUNTS]
    for search in SEARCHES
}
rng = np.random.default_rng(0)
random_values = np.array(
    [
        [bank.score(rng.choice(len(bank), count, replace=False)) for count in COUNTS]
        for _ in range(RANDOM_DESIGNS)
    ]
)

# The curves lie close together, so the second panel shows their distance from that of exchanges.
values = {search: np.array([each.value for each in placements[search]]) for search in SEARCHES}
lowest, median, highest = np.percentile(random_values, [0, 50, 100], axis=0)
figure = Figure(figsize=(9, 3.6), layout="constrained")
left, right = figure.subplots(1, 2)
for axes, baseline in (left, 0), (right, values["exchange"]):
    for (search, label), marker in zip(SEARCHES.items(), "os^", strict=True):
        axes.plot(COUNTS, values[search] - baseline, marker=marker, fillstyle="none", label=label)
    axes.plot(COUNTS, median - baseline, "--", color="0.4", label="random: median")
    axes.fill_between(
        COUNTS, lowest - baseline, highest - baseline, color="0.88", label="random: range"
    )
    axes.set(xlabel="number of sensors", xticks=COUNTS)
left.set_ylabel("logdet(I + H₀)")
left.legend()
right.set_ylabel("difference from exchanges")
right.set_ylim(1.2 * (median - values["exchange"]).min(), 1)
figure.savefig("searches.png", dpi=130)

for search, label in SEARCHES.items():
    print(f"{label:>14}:", values[search].round(2))
print(f"{'best random':>14}:", highest.round(2))
