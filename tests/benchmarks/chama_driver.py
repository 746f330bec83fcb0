"""Chama's coverage formulation on a table of detections. Usage: chama_driver TABLE.npz SENSORS"""

import json
import sys
import time

import chama
import numpy as np
import pandas as pd

table = np.load(sys.argv[1])
detects, weights = table["detects"], table["weights"]
start = time.perf_counter()
coverage = pd.DataFrame(
    {
        "Sensor": [f"C{k}" for k in range(detects.shape[1])],
        "Coverage": [[f"E{row}" for row in np.flatnonzero(own)] for own in detects.T],
    }
)
entity = pd.DataFrame({"Entity": [f"E{k}" for k in range(len(weights))], "Weight": 1e4 * weights})
found = chama.optimize.CoverageFormulation().solve(
    coverage,
    entity=entity,
    use_entity_weight=True,
    sensor_budget=int(sys.argv[2]),
    mip_solver_name="appsi_highs",
    solver_options={"mip_rel_gap": 0.005},
)
chosen = [int(name[1:]) for name in found["Sensors"]]
print("\n" + json.dumps({"chosen": chosen, "seconds": time.perf_counter() - start}))
