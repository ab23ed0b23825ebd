import json
import os
import re
import subprocess
import sys

import meshio
import pytest

import joulefem
from joulefem.app import console
from joulefem.app.examples import list_examples, write_example
from joulefem.base import system
from joulefem.base.checks import Check, Measurement
from joulefem.cli import installation
from joulefem.verification.magnetics import checks as verification


def loaded_by(code):
    heavy = "{'numpy', 'pint', 'pydantic', 'dolfinx', 'mpi4py', 'gmsh', 'matplotlib', 'pyvista'}"
    probe = f"import sys\n{code}\nprint(*sorted({heavy} & set(sys.modules)))"
    return subprocess.check_output([sys.executable, "-c", probe], text=True).split()


def test_imports_stay_light(examples):
    assert loaded_by("import joulefem, joulefem.cli") == []
    load = f"import joulefem; joulefem.load_case({str(examples / 'transducer.toml')!r})"
    assert loaded_by(load) == ["numpy", "pint", "pydantic"]


@pytest.mark.parametrize("name", list_examples())
def test_every_example_is_written_ready_to_run(name, tmp_path):
    write_example(name, tmp_path)
    assert joulefem.load_case(tmp_path / f"{name}.toml").model == name.partition("-")[0]


def test_new_lists_and_never_overwrites(command, tmp_path):
    assert "transducer-steel" in command("new").stdout
    (tmp_path / "transducer.toml").write_text("mine")
    assert command("new", "transducer").returncode == 2
    assert (tmp_path / "transducer.toml").read_text() == "mine"
    assert 'did you mean "transducer"' in command("new", "transduser").stderr


def test_a_run_from_example_to_report(command, tmp_path):
    command("new", "transducer-ride")
    case = (tmp_path / "transducer-ride.toml").rename(tmp_path / "<script>x.toml")
    done = command("run", case, "--out", "run")
    assert done.returncode == 0
    assert "warning" not in done.stderr
    run = joulefem.open_run(tmp_path / "run")
    assert [line.split()[0] for line in done.stdout.splitlines()] == list(run.results)
    assert {"timing", "versions", "ranks", "balances"} < set(run.summary)
    assert len(meshio.read(run.folder / "mesh.msh").points) == run.details["unknowns"]
    page = (run.folder / "report.html").read_text()
    assert page.count("data:image/png") == len(list(run.folder.glob("figures/*.png"))) == 9
    assert not re.search(r'(src|href)="(?!data:)|<script', page)
    assert "&lt;script&gt;x" in page


def test_without_opengl_the_solve_is_saved(command, small_case, tmp_path):
    # A vendor file that does not exist leaves EGL without a driver.
    blind = {"__EGL_VENDOR_LIBRARY_FILENAMES": "none", "DISPLAY": ""}
    blind["VTK_DEFAULT_OPENGL_WINDOW"] = "vtkEGLRenderWindow"
    # VTK would fall back on OSMesa, where that is installed. An empty library hides it.
    for suffix in ("", ".6", ".8"):
        (tmp_path / f"libOSMesa.so{suffix}").touch()
    blind["LD_LIBRARY_PATH"] = f"{tmp_path}:{os.environ.get('LD_LIBRARY_PATH', '')}"
    done = command("run", small_case, "--out", "run", env=blind)
    assert done.returncode == 0
    assert joulefem.open_run(tmp_path / "run").status == "done"
    assert (tmp_path / "run/figures/waveforms.png").exists()
    assert not (tmp_path / "run/figures/rotor.png").exists()
    assert system.opengl_remedy() in done.stderr
    assert system.opengl_remedy() in (tmp_path / "run/report.html").read_text()


def test_mesh_only_meshes(command, small_case, tmp_path):
    done = command("mesh", small_case, "--out", "run")
    assert re.search(r"worst_quality +0\.\d", done.stdout)
    assert (tmp_path / "run/figures/mesh.png").exists()
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert (summary["status"], summary["results"]) == ("meshed", {})


def test_several_runs_are_compared(command, small_case, tmp_path):
    for gap in ("4", "6"):
        case = joulefem.load_case(small_case, {"air_gap": f"{gap} mm"})
        joulefem.run(case, tmp_path / f"gap{gap}", plots=False)
    assert command("report", "gap4", "gap6").returncode == 0
    page = (tmp_path / "comparison.html").read_text()
    assert "<td>4 mm</td><td>6 mm</td>" in page
    assert "magnets.poles" not in page
    assert command("report", "gap4", "gap6").returncode == 0
    assert command("report", "gap4", "--out", small_case).returncode == 2
    assert command("report", "absent").returncode == 2


def test_verify_fails_when_a_check_does(monkeypatch, capsys):
    checks = [Check("made up", lambda: [Measurement("a", 1, 1, 0), Measurement("b", 2, 1, 0.5)])]
    monkeypatch.setattr(verification, "CHECKS", checks)
    monkeypatch.setattr(console, "_mode", console.mode())
    with pytest.raises(joulefem.SolverError, match="1 of 2"):
        installation.verify(["transducer"])
    assert "| b | 2 | 1 | 0.5 | FAIL |" in capsys.readouterr().out


def test_doctor_says_how_to_mend_just_what_is_broken(command):
    done = command("doctor", env={"CC": "no-such-compiler"})
    assert done.returncode == 3
    assert re.findall(r"^FAIL +(\w+)", done.stdout, re.MULTILINE) == ["compiler"]
    assert len(re.findall(r"^ok ", done.stdout, re.MULTILINE)) == 5
    assert "install gcc" in done.stdout


def test_tracebacks_need_debug(command):
    assert "Traceback" not in command("run", "absent.toml").stderr
    assert "Traceback" in command("run", "absent.toml", "--debug").stderr
