"""The long checks: `make validate`, or `make validate ARGS="nodes limits"` for some of them."""

import subprocess
import sys

PARTS = {name: [] for name in ("nodes", "limits", "cube", "designs", "detection_grid")}
PARTS |= {name: [] for name in ("field", "open_air", "random_sites", "simulated_leaks")}
PARTS |= {name: [] for name in ("metec", "metec_pairs", "chilbolton")}
PARTS |= {name: [] for name in ("supplied_records", "puff_records")}
PARTS |= {"half_years": []}
PARTS |= {"fuzz_tables": ["600"], "fuzz_meshes": ["600"]}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"unknown part {unknown.pop()}; choose from {', '.join(PARTS)}")
failed = []
for name in sys.argv[1:] or PARTS:
    print(f"\n== {name}", flush=True)
    if subprocess.run([sys.executable, "-m", f"tests.validation.{name}", *PARTS[name]]).returncode:
        failed.append(name)
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
