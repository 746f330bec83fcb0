"""Whatever PETSc's options say, the result is the right number or one clear message."""

import pytest

from tests.app.support import EVAL, failure, finish, launch, mpi_json
from tests.paths import DESIGNS

FLAGS = DESIGNS / "few5.csv", "--resolution", 20, "--method", "exact", "--no-cache"
SUPERLU = "-transport_pc_factor_mat_solver_type superlu_dist"  # it ignores a transposition


@pytest.mark.parametrize(
    "backend, options", [("mumps", SUPERLU), ("kernel", "-mat_type baij -fp_trap")]
)
def test_the_right_number(tmp_path, backend, options):
    result = mpi_json(1, EVAL, tmp_path, *FLAGS, "--backend", backend, PETSC_OPTIONS=options)
    assert result["designs"][0]["logdet"] == pytest.approx(52.6502, rel=1e-5)


@pytest.mark.parametrize(
    "ranks, options, words",
    [
        (1, "-wind_pc_type luu", "PC type luu"),
        (2, "-transport_ksp_type gmrse", "KSP type gmrse"),
        (1, "-prior_pc_factor_mat_solver_type mump", "solver type mump"),
        (1, "-options_file absent.txt", "PETSc cannot start"),
        (2, "-pc_type bjacobi -wind_pc_type lu", "solver is inaccurate"),  # one pass is no solve
        (1, "-wind_ksp_type gmres -wind_ksp_atol 1e9", "wind solver is inaccurate"),  # no step
        (1, "-transport_ksp_type gmres -transport_pc_type ilu -ksp_atol 1e-6", "is inaccurate"),
    ],
)
def test_one_clear_message(tmp_path, ranks, options, words):
    flags = *FLAGS, "--backend", "mumps", "--ranks-per-solve", ranks, "--out", tmp_path
    assert words in failure(finish(launch(ranks, EVAL, *flags, PETSC_OPTIONS=options)))
    assert not (tmp_path / "result.json").exists()


def test_a_solver_that_goes_wrong_late_is_caught(tmp_path):
    """On two ranks SuperLU_DIST fails once the number of columns changes."""
    flags = *FLAGS, "--ranks-per-solve", 2, "--no-plots", "--out", tmp_path
    done = finish(launch(2, EVAL, *flags, PETSC_OPTIONS=SUPERLU))
    assert "52.6502" in done.stdout or "transport solver is inaccurate" in failure(done)


def test_mumps_says_when_it_is_out_of_memory(tmp_path):
    flags = "--resolution", 40, "--no-cache", "--out", tmp_path
    done = finish(launch(1, EVAL, *flags, PETSC_OPTIONS="-mat_mumps_icntl_23 1"))
    assert "MUMPS ran out of memory" in failure(done)


def test_a_petscrc_is_checked_too(tmp_path, write):
    write("-wind_pc_type jacobi", ".petscrc")
    done = finish(launch(1, EVAL, *FLAGS, "--out", tmp_path, HOME=str(tmp_path)))
    assert ".petscrc" in failure(done)
