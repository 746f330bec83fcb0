"""The interface in users' own scripts, alone and under `mpirun`."""

import shutil

import pytest

from tests.app.support import EVAL, finish, launch, mpi_json
from tests.paths import DESIGNS

FEW = DESIGNS / "few5.csv"


def script(write, ranks, text, name="script.py", **env):
    done = finish(launch(ranks, write(text, name), **env))
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("ranks, group", [(1, 1), (2, 1), (2, 2)])
def test_every_rank_gets_the_result_and_the_error(write, tmp_path, ranks, group):
    flags = FEW, "--resolution", 20, "--method", "exact"
    expected = mpi_json(ranks, EVAL, tmp_path, *flags)["designs"][0]["logdet"]
    text = f"""
import numpy as np, plumetrace, pytest
from mpi4py import MPI
model = plumetrace.Model(resolution=20, ranks_per_solve={group})
from petsc4py import PETSc
assert PETSc.COMM_WORLD.size == {ranks}
with pytest.raises(plumetrace.InputError, match="from open air"):
    model.evaluate([[0.3, 0.3]])
if {ranks} > 1:
    with pytest.raises(plumetrace.InputError, match="different arguments"):
        model.evaluate([[0.1, 0.1 + MPI.COMM_WORLD.rank / 10]])
    with pytest.raises(plumetrace.InputError, match="different arguments"):
        model.prior @ np.random.default_rng().normal(size=len(model.points))
rows = model.forward("{FEW}").T @ np.eye(15) / 0.005
found = model.evaluate("{FEW}", method="exact")
own = plumetrace.Model(resolution=20, comm=MPI.COMM_SELF)
logdets = [
    np.linalg.slogdet(np.eye(15) + rows.T @ (model.prior @ rows))[1],
    found.logdet,
    plumetrace.trace_logdet(model.fisher("{FEW}"), rank=15).logdet,
    own.evaluate("{FEW}").logdet,
]
assert logdets == pytest.approx([{expected}] * 4, rel=1e-9) and found.ranks == {ranks}
found.save("{tmp_path}/saved", plots=False)
assert model.function(model.points[:, 0]).function_space.mesh.comm.size == {ranks}
"""
    done = script(write, ranks, text)
    assert done.stdout + done.stderr == ""


def test_the_caller_is_left_alone(write, tmp_path):
    (tmp_path / "temporary").mkdir()
    text = f"""
import os, random, signal, sys
import numpy as np
os.chdir("{tmp_path}")
signal.signal(signal.SIGINT, print)
signal.signal(signal.SIGTERM, print)

def state():
    handlers = [signal.getsignal(s) for s in signal.valid_signals()]
    files = sorted(os.listdir()), os.listdir("temporary")
    return handlers, files, dict(os.environ), random.getstate(), str(np.random.get_state())

before = state()
import plumetrace
assert "mpi4py" not in sys.modules
model = plumetrace.Model(resolution=20)
result = model.compare([[[0.1, 0.1]], [[0.9, 0.9]]])
result.plot()
import matplotlib
settings = str(matplotlib.rcParams._get("backend")), matplotlib.rcParams["axes.spines.top"]
assert settings == ("svg", True) and "matplotlib.pyplot" not in sys.modules
model.invert([[0.1, 0.1]], simulate=True).plot()
assert state() == before
"""
    done = script(write, 1, text, MPLBACKEND="svg", TMPDIR=str(tmp_path / "temporary"))
    assert done.stdout + done.stderr == ""


@pytest.mark.parametrize("backend", ["kernel", "mumps"])
def test_many_designs_and_models_leave_nothing_behind_on_the_ranks(write, backend):
    """MPI reuses the lowest free handle, so a leaked communicator or window shifts the next one."""
    text = f"""
import gc, numpy as np, plumetrace
from mpi4py import MPI

def held(model):
    gc.collect()
    model.evaluate([[0.1, 0.1]])
    team, probes = model._session._team, [MPI.COMM_SELF.Dup() for _ in range(50)]
    state = len(team._objects), len(team._windows), max(probe.py2f() & 0xFFFF for probe in probes)
    for probe in probes[::-1]:
        probe.Free()
    return state

states = []
for κ in (0.01, 0.02, 0.03, 0.04):
    model = plumetrace.Model(resolution=20, scheme="euler", dt=0.5, kappa=κ, backend="{backend}")
    for k in range(5):
        design = np.column_stack([np.linspace(0, 1, 9), np.full(9, k / 100)])
        model.evaluate(design, method="exact", region=[0, 0, 1, 0.5 + k / 10])
    states.append(held(model))
assert states[1] == states[-1], states
"""
    script(write, 2, text)


def test_a_users_own_files_do_not_shadow_our_packages(write, tmp_path):
    write("raise SystemExit('my own mesh.py')", "mesh.py")
    (tmp_path / "oed").mkdir()
    text = "import plumetrace; print(plumetrace.Model(resolution=20).evaluate([0, 0]).sensors)"
    assert script(write, 1, text, "app.py").stdout == "1\n"
    result = mpi_json(2, shutil.copy(EVAL, tmp_path), tmp_path / "out", FEW, "--resolution", 20)
    assert result["designs"][0]["logdet"] == pytest.approx(52.6502, rel=1e-5)


@pytest.mark.parametrize("imports", ["mesh, plumetrace", "plumetrace, mesh"])
def test_a_user_who_needs_such_a_file_is_told_to_rename_it(write, imports):
    own = write("def make(): pass", "mesh.py")
    done = finish(launch(1, write(f"import {imports}; mesh.make()", "script.py")))
    assert f"ImportError: rename {own}:" in done.stderr.splitlines()[-1]
