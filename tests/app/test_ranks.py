import textwrap

import pytest

import joulefem


@pytest.fixture
def sabotage(tmp_path):
    """An environment in which some ranks run `statement` where they would solve the field."""

    def environment(statement, ranks):
        (tmp_path / "site").mkdir()
        code = f"""
            import os, signal
            if "PMI_RANK" in os.environ:
                os.environ["PETSC_OPTIONS"] = "-no_signal_handler"
                from joulefem.base.errors import SolverError
                from joulefem.solvers.magnetics import solve
                sound = solve.solve_field
                def sabotaged(case, job):
                    if os.environ["PMI_RANK"] in {ranks!r}:
                        {statement}
                    return sound(case, job)
                solve.solve_field = sabotaged
        """
        (tmp_path / "site/sitecustomize.py").write_text(textwrap.dedent(code))
        return {"PYTHONPATH": str(tmp_path / "site")}

    return environment


@pytest.fixture(params=["--ranks", "mpiexec"])
def run_on_two(request, command, mpiexec):
    def run(case, *arguments, env=None):
        words = ("run", case, "--out", "run", "--no-plots", *arguments)
        if request.param == "--ranks":
            return command(*words, "--ranks", 2, env=env)
        return command(*words, launcher=mpiexec, env=env)

    return run


def errors(done):
    return [line for line in done.stderr.splitlines() if "%" not in line]


def test_two_ranks_give_the_results_and_fields_of_one(run_on_two, examples, tmp_path):
    path, settings = examples / "transducer-steel.toml", "numerics.resolution=coarse"
    one = joulefem.run(joulefem.load_case(path, [settings]), tmp_path / "one", plots=False)
    done = run_on_two(path, "--set", settings)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("emf_peak_V") == 1
    two = joulefem.open_run(tmp_path / "run")
    assert two.summary["ranks"] == 2
    assert two.results == pytest.approx(one.results, rel=1e-6)
    fields = [run.fields["half_pole"].integrate_data() for run in (one, two)]
    assert fields[1]["Volume"] == pytest.approx(fields[0]["Volume"])
    assert fields[1]["flux_density_T"] == pytest.approx(fields[0]["flux_density_T"], abs=2e-8)


@pytest.mark.parametrize("ranks", [["1"], ["0", "1"]], ids=["one", "all"])
def test_failing_ranks_give_one_message(run_on_two, small_case, sabotage, tmp_path, ranks):
    done = run_on_two(small_case, env=sabotage("raise SolverError('it broke')", ranks))
    assert done.returncode == 3
    assert [line.endswith("it broke") for line in errors(done)] == [True]
    assert joulefem.open_run(tmp_path / "run").status == "failed"


def test_a_signal_to_one_rank_stops_all(run_on_two, small_case, sabotage, tmp_path):
    done = run_on_two(small_case, env=sabotage("os.kill(os.getpid(), signal.SIGTERM)", ["1"]))
    assert (done.returncode, len(errors(done))) == (75, 1)
    assert joulefem.open_run(tmp_path / "run").status == "stopped"


def test_a_killed_rank_fails_the_run(command, small_case, sabotage, tmp_path):
    env = sabotage("os.kill(os.getpid(), signal.SIGKILL)", ["1"])
    done = command("run", small_case, "--out", "run", "--ranks", 2, env=env)
    assert done.returncode == 3
    assert "a rank was ended by SIGKILL" in done.stderr
    assert joulefem.open_run(tmp_path / "run").status == "failed"


def test_bad_input_is_said_once(run_on_two, small_case):
    done = run_on_two(small_case, "--set", "air_gap=3")
    assert (done.returncode, len(errors(done))) == (2, 1)


def test_separate_copies_are_refused(command, small_case, tmp_path):
    done = command("run", small_case, env={"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"})
    assert done.returncode == 2
    assert "srun --mpi=pmi2" in done.stderr
    assert not (tmp_path / "runs").exists()


def test_a_failure_that_no_rank_could_record_is_told(command, small_case, sabotage):
    unwritable = "import joulefem.app.execution as e; e.record_failure = lambda *a, **k: None"
    env = sabotage(f"{unwritable}; raise KeyError('the cause')", ("0", "1"))
    done = command("run", small_case, "--out", "run", "--no-plots", "--ranks", 2, env=env)
    assert done.returncode == 3
    assert "the cause" in done.stderr
    assert "memory" not in done.stderr
