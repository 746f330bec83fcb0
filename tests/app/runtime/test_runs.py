"""The surroundings of a run: its launcher, its limits, its streams and its output folder."""

import json
import os
import re
import resource
import subprocess
import sys
from importlib.metadata import version

import pytest

from app.cli import console
from app.models.puff.discretisation import Discretisation
from app.runtime import memory
from app.runtime.cache import build_folder
from tests.app.support import EVAL, failure, finish, launch
from tests.paths import DATA, DESIGNS

FEW = DESIGNS / "few5.csv"
SMALL = FEW, "--resolution", 20


def plain(*args, env=None, **options):
    """Run `eval` in a process of its own, with no launcher."""
    command = [sys.executable, EVAL, *map(str, args)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run(command, env=os.environ | (env or {}), text=True, timeout=300, **options)


def test_results_record_the_versions(coarse):
    from app.runtime.libraries import MPI, PETSc, dolfinx

    found = coarse(FEW).result["versions"]
    assert (found["plumetrace"], found["dolfinx"]) == (version("plumetrace"), dolfinx.__version__)
    assert tuple(map(int, found["petsc"].split("."))) == PETSc.Sys.getVersion()
    assert found["mpi"].split()[-1] in MPI.Get_library_version()


def test_two_copies_of_dolfinx_get_one_message(tmp_path):
    for name in ("fenics_dolfinx-0.11.0", "dolfinx_solver_real-0.11.0.post0"):
        (tmp_path / f"{name}.dist-info").mkdir()
    message = failure(finish(launch(2, EVAL, PYTHONPATH=str(tmp_path))), 2)
    assert "two copies of DOLFINx" in message
    assert "--no-deps" in message


def test_compiled_code_stays_with_its_installation(monkeypatch):
    with build_folder("shared key") as folder:
        (folder / "form.so").write_text("code")
    with build_folder("shared key") as folder:
        assert (folder / "form.so").exists()
    monkeypatch.setattr(sys, "base_prefix", "/another/python")
    with build_folder("shared key") as folder:
        assert not (folder / "form.so").exists()


@pytest.mark.parametrize(
    "rank, size, words",
    [
        ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "Open MPI"),
        ("PMI_RANK", "PMI_SIZE", "MPICH family"),
        ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "--mpi=pmi2"),
    ],
)
def test_separate_copies_are_refused_once(coarse, monkeypatch, rank, size, words):
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    monkeypatch.setenv(size, "4")
    monkeypatch.setenv(rank, "0")
    assert coarse().refused("4 separate copies", words)
    monkeypatch.setenv(rank, "3")
    other = coarse()
    assert (other.status, other.stderr, other.out.exists()) == (2, "", False)


def test_a_batch_script_may_run_one_process(coarse, monkeypatch):
    monkeypatch.setenv("SLURM_NTASKS", "4")
    monkeypatch.setenv("SLURM_PROCID", "0")
    assert coarse(FEW).status == 0
    monkeypatch.setenv("SLURM_STEP_ID", "0")
    assert coarse(FEW).refused("srun")


@pytest.mark.parametrize("kind, flag", [(resource.RLIMIT_AS, "-v"), (resource.RLIMIT_DATA, "-d")])
def test_the_memory_estimate_respects_ulimit(tmp_path, kind, flag):
    def limit():
        resource.setrlimit(kind, (3_072_000_000,) * 2)

    done = plain("--resolution", 600, "--out", tmp_path, preexec_fn=limit)
    assert f"ulimit {flag} allows 3.1 GB" in failure(done, 2)
    assert "Solving" not in done.stderr
    assert plain(*SMALL, "--no-plots", "--out", tmp_path, preexec_fn=limit).returncode == 0


@pytest.mark.parametrize(
    "line, file",
    [
        ("0::/job/step", "job/memory.max"),
        ("4:memory:/job/step", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_the_memory_estimate_respects_a_batch_jobs_cgroup(run, tmp_path, monkeypatch, line, file):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("2000000000\n")
    (tmp_path / "cgroup").write_text(line + "\n")
    monkeypatch.setattr(memory, "_CGROUP_LIST", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    assert run("eval", "--resolution", 600).refused("2.0 GB is available")


def test_a_reader_that_leaves_and_a_notebooks_backend_cost_no_file(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    env = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    done = plain(*SMALL, "--out", tmp_path, env=env, stdout=writer, stderr=writer)
    os.close(writer)
    assert done.returncode == 0
    assert {"result.json", "report.html", "map.png"} <= {file.name for file in tmp_path.iterdir()}


def test_an_earlier_runs_figures_go_and_other_files_stay(coarse, run, tmp_path):
    out = coarse(FEW, plots=True).out
    (out / "mine.png").touch()
    assert coarse(FEW, "--out", out).stderr.count("warning") == 0
    assert {file.name for file in out.iterdir()} == {"result.json", "eigenvalues.csv", "mine.png"}
    later = run("invert", "--readings", DATA / "readings35.csv", "--resolution", 20, "--out", out)
    assert "still holds an earlier run's eigenvalues.csv" in later.stderr


def test_a_job_notices_another_in_its_folder(coarse, tmp_path, monkeypatch):
    out, build = tmp_path / "shared", Discretisation.__init__

    def interrupted(*args):
        assert plain("--resolution", 20, "--method", "exact", "--out", out).returncode == 0
        build(*args)

    monkeypatch.setattr(Discretisation, "__init__", interrupted)
    assert coarse(FEW, "--out", out).status == 0
    result = json.loads((out / "result.json").read_text())
    assert result["designs"][0]["name"] == "few5"
    assert "another job wrote to" in result["warnings"][0]
    assert {file.name for file in out.iterdir()} == {"result.json", "eigenvalues.csv"}
    assert "lattice35" not in (out / "eigenvalues.csv").read_text()


def test_a_long_run_says_how_long_it_has_left(coarse, monkeypatch):
    """The clock counts the reports of progress, which come evenly in a scheme's steps."""
    ticks = iter(range(10**6))
    monkeypatch.setattr(console, "time", type("Clock", (), {"monotonic": lambda: next(ticks)}))
    stderr = coarse(FEW, "--scheme", "euler", "--dt", 0.005, "--method", "exact").stderr
    left = [int(seconds) for seconds in re.findall(r"% done, about (\d+) s left", stderr)]
    assert left == pytest.approx([88 - spent for spent in (15, 30, 60)], abs=5)  # 700 steps, by 8
