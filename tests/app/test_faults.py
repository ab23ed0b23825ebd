"""A full disk, damaged run folders and names that look like code."""

import json
import os
import resource
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

import joulefem
from joulefem.app import claim
from joulefem.base.folder import LEDGER, RunFolder

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v1"


@contextmanager
def files_end_at(size):
    """Writes beyond it fail, as on a full disk, in Gmsh as in Python."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_mesh_that_does_not_fit_on_the_disk_is_named_and_the_run_resumes(tmp_path):
    case = joulefem.load_case(FIXTURES / "pv/case.toml")
    with files_end_at(6000), pytest.raises(joulefem.SolverError, match=r"\.msh .*free space"):
        joulefem.run(case, tmp_path, plots=False)
    assert not list(tmp_path.glob(".partial*"))
    assert joulefem.run(case, tmp_path, plots=False, resume=True).status == "done"


@pytest.fixture
def finished(tmp_path):
    """A finished battery run, and a function that gives it one more cycle."""
    folder = shutil.copytree(FIXTURES / "battery", tmp_path / "run")
    joulefem.run(folder / "case.toml", folder, plots=False, resume=True)
    cycles = joulefem.open_run(folder).summary["inputs"]["cycles"] + 1
    longer = joulefem.load_case(folder / "case.toml", {"cycles": cycles})
    return folder, lambda: joulefem.run(longer, folder, plots=False, resume=True)


def cut(path):
    path.write_bytes(path.read_bytes()[:-30])


def test_a_damaged_checkpoint_costs_none_of_the_results(finished):
    folder, extend = finished
    cut(next(folder.glob("checkpoint/*.npz")))
    before = contents(folder)
    with pytest.raises(joulefem.InputError, match=r"checkpoint file .* is damaged"):
        extend()
    assert contents(folder) == before


def test_a_disk_that_fills_while_a_run_goes_on_costs_no_checkpoint(finished):
    folder, extend = finished
    before, series = contents(folder / "checkpoint"), (folder / "timeseries.csv").read_bytes()
    with files_end_at(len(series) + 100), pytest.raises(joulefem.SolverError, match="free space"):
        extend()
    assert contents(folder / "checkpoint") == before
    assert extend().status == "done"
    assert (folder / "timeseries.csv").read_bytes().startswith(series)


def test_a_read_only_folder_is_named_and_left_as_it_is(command, tmp_path):
    folder = shutil.copytree(FIXTURES / "pv", tmp_path / "run")
    before = contents(folder)
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o555)
    as_a_user = () if os.getuid() else ("setpriv", "--bounding-set=-dac_override")
    if as_a_user and not shutil.which("setpriv"):
        pytest.skip("root may write anywhere")
    done = command("run", "run/case.toml", "--out=run", "--force", launcher=as_a_user)
    assert done.returncode == 2
    assert "run cannot be written (Permission denied); choose another folder" in done.stderr
    assert contents(folder) == before


@pytest.fixture
def stopped_early(tmp_path):
    """A turbine that stopped in its start-up, copied without its record; and its case."""
    folder = shutil.copytree(FIXTURES / "vawt", tmp_path / "run", ignore=lambda *_: [LEDGER])
    (folder / "checkpoint").rename(folder / "startup_checkpoint")
    (folder / "loads.csv").rename(folder / "startup_loads.csv")
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {"status": "stopped"}))
    return folder, joulefem.load_case(folder / "case.toml")


def test_an_early_stage_belongs_to_the_run_and_only_force_discards_it(stopped_early):
    folder, case = stopped_early
    RunFolder(folder).adopt()
    assert RunFolder(folder).foreign() == []
    with pytest.raises(joulefem.InputError, match="unfinished run; --resume continues it"):
        joulefem.run(case, folder)
    claim.queue(case, folder, force=True)
    assert list(folder.glob("*startup*")) == []


def test_a_new_run_never_goes_on_from_a_checkpoint_that_it_found(stopped_early):
    folder, case = stopped_early
    found = sorted(contents(folder / "startup_checkpoint").values())
    claim.queue(case, folder, force=True)
    assert RunFolder(folder).checkpoints() == []
    assert sorted(contents(folder / "startup_checkpoint.kept1").values()) == found


def test_a_damaged_mesh_is_made_again(finished):
    folder, extend = finished
    cut(folder / "mesh.msh")
    assert extend().status == "done"
    assert (folder / "mesh.msh").read_bytes().endswith(b"$EndElements\n")


def test_a_damaged_list_of_snapshots_is_named_and_can_be_done_without(finished):
    folder, extend = finished
    cut(index := next(folder.glob("fields/*.pvd")))
    with pytest.raises(joulefem.InputError, match=r"\.pvd is damaged .* remove it"):
        extend()
    index.unlink()
    assert extend().status == "done"


def test_markup_and_formulas_in_names_stay_text(command, examples, tmp_path):
    name, table = "<b>$\\oops{$&", "=<i>x.csv"
    shutil.copy(examples / "battery.toml", tmp_path / f"{name}.toml")
    (tmp_path / table).write_text("time_s,voltage_V\n0,4\n10,3.9\n")
    rest = "--set=protocol=" + json.dumps(["Rest for 10 s"])
    varied = f"--vary=measurement={table}", "--vary=initial_soc=0.5,0.6"
    swept = command("sweep", f"{name}.toml", "--out", "s", rest, *varied, "--jobs=1")
    assert swept.returncode == 0, swept.stderr
    compared = command("report", *sorted(tmp_path.glob("s/cases/*")))
    assert compared.returncode == 0, compared.stderr
    pages = [path.read_text() for path in tmp_path.rglob("*.html")]
    assert len(pages) == 4
    assert all("<b>$" not in page and "<i>x" not in page for page in pages)
    assert all("&lt;i&gt;x" in page for page in pages if "measurement" in page)
    assert f"'{table}" in (tmp_path / "s/results.csv").read_text()


@pytest.mark.parametrize("resumed", [False, True], ids=["as it is", "with its record rebuilt"])
def test_force_leaves_a_users_copy_of_a_checkpoint_and_job_script(stopped_early, resumed):
    folder, case = stopped_early
    backup = shutil.copytree(folder / "startup_checkpoint", folder / "good_checkpoint")
    (folder / "slurm").mkdir()
    (folder / "slurm/mine.sbatch").write_text("mine")
    before = contents(backup)
    if resumed:
        RunFolder(folder).adopt()
    claim.queue(case, folder, force=True)
    assert contents(backup) == before
    assert (folder / "slurm/mine.sbatch").read_text() == "mine"


def test_a_rebuilt_record_has_the_scripts_that_submit_wrote(stopped_early):
    folder, _ = stopped_early
    (folder / "slurm").mkdir()
    (folder / "slurm/solve.sbatch").touch()
    RunFolder(folder).adopt()
    assert RunFolder(folder).foreign() == []
