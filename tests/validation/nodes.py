"""Twenty runs in a row on two imitated nodes, with a solve that spans them."""

import tempfile

from tests.app.support import EVAL, TWO_NODES, mpi_json
from tests.paths import DESIGNS

FLAGS = DESIGNS / "few5.csv", "--resolution", 20, "--ranks-per-solve", 2, "--no-cache"

with tempfile.TemporaryDirectory() as out:
    for run in range(1, 21):
        logdet = mpi_json(4, EVAL, out, *FLAGS, hosts=TWO_NODES)["designs"][0]["logdet"]
        print(f"  run {run}: logdet {logdet:.4f}", flush=True)
        assert abs(logdet - 52.6502) < 1e-3
