"""A criterion of your own: how well a design measures the total amount released."""

import numpy as np

import plumetrace

model, noise = plumetrace.Model(resolution=20), 0.005
a = model.mass @ np.ones(len(model.points))  # aᵀθ is the amount ∫θ


def amount_deviation(design):
    """√(aᵀ C_post a), with C_post = C − CFᵀ (FCFᵀ + σ²I)⁻¹ FC."""
    F, C = model.forward(design), model.prior
    identity = np.eye(F.shape[0])
    gain = C @ (F.T @ identity)
    seen = gain.T @ a
    return (a @ (C @ a) - seen @ np.linalg.solve(F @ gain + noise**2 * identity, seen)) ** 0.5


designs = {
    "one corner": [[0.1, 0.1], [0.2, 0.1], [0.1, 0.2], [0.2, 0.2]],
    "spread out": [[0.15, 0.5], [0.5, 0.5], [0.8, 0.3], [0.4, 0.8]],
}
deviations = {name: amount_deviation(design) for name, design in designs.items()}
for name, deviation in deviations.items():
    print(f"{name}: the amount is known to ± {deviation:.4f}")
