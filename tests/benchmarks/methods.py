"""Our estimators against each other: median error by number of products."""

import numpy as np

from app.output.plots import replication as panels
from app.output.plots import style as figures
from app.paper.findings import Panel
from app.paper.study import FLOOR
from estimators import hutchinson, hutchpp, lanczos_logdet, trace_logdet, xnystrace
from tests.benchmarks.harness import BUILD
from tests.benchmarks.spectra import operators
from tests.estimators.support import truth

PRODUCTS = [40, 60, 90, 135, 200, 300, 450]
SEEDS = range(11)


def subspace(A, products, seed):
    return trace_logdet(A, (products - 16) // 2, 0, rng=seed)  # 16 go to the intervals


METHODS = {
    "trace": {
        "trace_logdet": lambda A, m, seed: subspace(A, m, seed).trace,
        "hutchinson": lambda A, m, seed: hutchinson(A, m, rng=seed).value,
        "hutchinson, gaussian": lambda A, m, seed: hutchinson(A, m, "gaussian", seed).value,
        "hutchpp": lambda A, m, seed: hutchpp(A, m, seed).value,
        "xnystrace": lambda A, m, seed: xnystrace(A, m, seed).value,
    },
    "logdet": {
        "trace_logdet": lambda A, m, seed: subspace(A, m, seed).logdet,
        "lanczos_logdet, 10 steps": lambda A, m, seed: lanczos_logdet(A, m, 10, rng=seed).value,
        "lanczos_logdet, 40 steps": lambda A, m, seed: lanczos_logdet(A, m, 40, rng=seed).value,
    },
}


def run():
    plots = []
    for c, (criterion, methods) in enumerate(METHODS.items()):
        for name, (A, values) in operators().items():
            curves = {}
            for label, method in methods.items():
                found = np.array([[method(A, m, seed) for m in PRODUCTS] for seed in SEEDS])
                errors = np.median(np.abs(found / truth(values)[c] - 1), axis=0)
                curves[label] = PRODUCTS, np.maximum(errors, FLOOR)
            at = PRODUCTS.index(200)
            cells = ", ".join(f"{label} {e[at]:.0e}" for label, (_, e) in curves.items())
            print(f"  {criterion}, {name}, 200 products: {cells}")
            plots.append(Panel(f"{criterion}: {name}", "products", "median relative error", curves))
    BUILD.mkdir(parents=True, exist_ok=True)
    figures.save(panels.panel_figure(plots, 4), BUILD / "methods.png", dpi=110)
