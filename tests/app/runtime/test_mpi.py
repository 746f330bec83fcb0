"""Real runs under `mpirun`."""

import signal

import pytest

from tests.app.support import EVAL, TWO_NODES, failure, finish, launch, mpi_json
from tests.paths import DESIGNS

FILES = [DESIGNS / "lattice35.csv", DESIGNS / "few5.csv"]


def assert_same(result, expected, rel):
    for found, design in zip(result["designs"], expected["designs"], strict=True):
        assert found["columns"] == design["columns"]
        for key in design.keys() & {"trace", "logdet", "logdet_interval", "variance_removed"}:
            assert found[key] == pytest.approx(design[key], rel=rel)


@pytest.mark.parametrize(
    "options", [["--rank", 30, "--seed", 5], ["--method", "exact"], []], ids=str
)
def test_one_answer_on_any_number_of_ranks(tmp_path, options):
    one, *more = (
        mpi_json(n, EVAL, tmp_path, *FILES, "--resolution", 20, *options) for n in (1, 3, 8)
    )
    assert [result["ranks"] for result in more] == [3, 8]
    for result in more:
        assert_same(result, one, 1e-9)


def test_bad_input_is_reported_once(tmp_path, write):
    done = finish(launch(8, EVAL, write("x,y\n0.3,0.3"), "--out", tmp_path))
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("from open air") == 1
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("rank", [0, 1])
def test_an_error_on_one_rank_ends_all(tmp_path, write, rank):
    script = f"""
import sys
from mpi4py import MPI
from app import main
from app.models.puff.ranks import transport_tasks
if MPI.COMM_WORLD.rank == {rank}:
    transport_tasks.adjoint = lambda *args: 1 / 0
sys.exit(main(["eval", "--resolution", "20", "--rank", "60", "--out", "{tmp_path}"]))
"""
    done = finish(launch(3, write(script, "faulty.py")))
    assert done.returncode == 1
    assert "ZeroDivisionError" in done.stderr
    assert not (tmp_path / "result.json").exists()


@pytest.mark.parametrize("rank, group", [(0, 2), (1, 2), (2, 1)])
def test_a_foreseen_error_on_one_rank_is_reported(tmp_path, write, rank, group):
    """The other ranks of its group wait inside PETSc meanwhile."""
    script = f"""
import sys
from mpi4py import MPI
from app import main
from app.errors import RunError
from app.solver import petsc_pencil

def fail(*args):
    raise RunError("this node is unwell")

if MPI.COMM_WORLD.rank == {rank}:
    petsc_pencil.direct_solver = fail
flags = "--resolution 20 --backend mumps --ranks-per-solve {group} --out {tmp_path}"
sys.exit(main(["eval", *flags.split()]))
"""
    assert "unwell" in failure(finish(launch(4, write(script, "faulty.py"))))


@pytest.mark.parametrize("group", [1, 2, 4])
def test_two_nodes_give_the_same_answer(tmp_path, group):
    flags = FILES[1], "--resolution", 20, "--method", "exact", "--ranks-per-solve", group
    result = mpi_json(4, EVAL, tmp_path, *flags, "--no-cache", hosts=TWO_NODES)
    assert result["designs"][0]["logdet"] == pytest.approx(52.6502, rel=1e-5)


def test_a_network_that_loses_messages_is_refused_and_does_not_hang(tmp_path):
    flags = FILES[1], "--resolution", 20, "--ranks-per-solve", 2, "--no-plots", "--out", tmp_path
    done = finish(launch(4, EVAL, *flags, hosts=TWO_NODES, MPIR_CVAR_CH4_NETMOD="ucx"))
    assert "52.650" in done.stdout or "NETMOD=ofi" in failure(done)  # a later MPICH may be sound


def test_a_broken_installation_ends_all(write):
    script = "import sys, app; sys.modules['numpy'] = None; sys.exit(app.main(['eval']))"
    done = finish(launch(2, write(script, "broken.py")))
    assert done.returncode == 1
    assert "numpy" in done.stderr


def test_ctrl_c_ends_all_ranks(tmp_path):
    process = launch(3, EVAL, "--scheme", "euler", "--dt", 1e-5, "--out", tmp_path)  # hours of work
    while "Evaluating" not in (line := process.stderr.readline()):
        assert line
    process.send_signal(signal.SIGINT)
    done = finish(process)
    assert done.returncode != 0
    assert "Traceback" not in done.stderr


def test_two_jobs_start_on_an_empty_cache(tmp_path):
    env = {"PLUMETRACE_CACHE": str(tmp_path / "cache")}
    args = EVAL, FILES[1], "--resolution", 20, "--no-plots", "--out"
    jobs = [launch(ranks, *args, tmp_path / str(ranks), **env) for ranks in (8, 2)]
    first, second = map(finish, jobs)
    assert (first.returncode, second.returncode) == (0, 0), first.stderr + second.stderr
    assert first.stdout.splitlines()[2] == second.stdout.splitlines()[2]
