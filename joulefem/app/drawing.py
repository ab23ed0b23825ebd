"""Drawing a run's figures and report. Run as a module, this file is the process that draws.

VTK crashes where there is no OpenGL, so it never shares a process with a solve.
"""

import json
import subprocess
import sys
from pathlib import Path

from joulefem.app import console
from joulefem.app.launch import end_with_parent
from joulefem.base.errors import InputError
from joulefem.base.files import atomic, write_text
from joulefem.base.folder import RunFolder
from joulefem.base.system import opengl_remedy
from joulefem.models import find_model
from joulefem.postprocess.reports import run_report as report
from joulefem.postprocess.run import Run

_EVENT = "figure: "


def write_report(root: Path, plots: bool) -> None:
    """Write report.html. What cannot be drawn becomes a warning, never a failure."""
    run, folder = Run(root), RunFolder(root)
    folder.adopt(run.summary.get("tables"))
    if not plots and "report.html" in folder.written() and (root / "report.html").exists():
        return  # it is current, and may have figures
    with console.logging_to(folder.own("run.log")):
        pictures, problems = _draw_in_child(root) if plots else ([], [])
        for problem in problems:
            console.log.warning(problem)
    model = find_model(run.model, root / "summary.json")
    page = report.run_page(run, model.title, model.analysis, pictures, problems)
    write_text(folder.own("report.html"), page)


def write_comparison(runs: list[Run], path: Path, plots: bool = True) -> None:
    if path.is_dir() or (path.exists() and report.COMPARISON_MARK not in path.read_bytes()[:1000]):
        raise InputError(
            f"{path} exists and is no comparison of runs; name another file with --out"
        )
    analyses = {run.model: find_model(run.model, run.folder).analysis for run in runs}
    write_text(path, report.comparison_page(runs, analyses, plots))


def _draw_in_child(root: Path) -> tuple[list[report.Picture], list[str]]:
    console.say("drawing figures")
    done = subprocess.run(
        [sys.executable, "-P", "-m", __name__, str(root.absolute())],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
        preexec_fn=end_with_parent,
    )
    if done.stderr.strip():
        console.log.info("the drawing process said: %s", done.stderr.strip()[-4000:])
    lines = (line for line in done.stdout.splitlines() if line.startswith(_EVENT))
    events = [json.loads(line.removeprefix(_EVENT)) for line in lines]
    pictures = [
        report.Picture(
            event["caption"], (root / "figures" / event["file"]).read_bytes(), event["file"]
        )
        for event in sorted(events, key=lambda event: event["order"])
        if event["state"] == "drawn"
    ]
    problems = [
        f"{e['file']} was not drawn: {e['error']}" for e in events if e["state"] == "failed"
    ]
    if done.returncode:
        rendering = events and events[-1]["state"] == "drawing" and events[-1]["opengl"]
        cause = opengl_remedy() if rendering else f"{root / 'run.log'} has the cause"
        problems.append(
            f"some figures were not drawn, but the results are saved. {cause}; "
            f"then run `joulefem report {root}`"
        )
    return pictures, problems


def _draw(root: Path) -> None:
    import traceback

    from joulefem.postprocess.mesh_view import mesh_figures

    run, folder = Run(root), RunFolder(root)
    figures = find_model(run.model, root).figures(run) if run.status == "done" else []
    figures = [*figures, *mesh_figures(run)]
    for figure in sorted(figures, key=lambda figure: figure.opengl):
        event = {"file": figure.file, "caption": figure.caption, "opengl": figure.opengl}
        event["order"] = figures.index(figure)
        print(_EVENT + json.dumps(event | {"state": "drawing"}), flush=True)
        try:
            with atomic(folder.own(f"figures/{figure.file}")) as partial:
                figure.draw(run, partial)
            event["state"] = "drawn"
        except Exception as error:
            traceback.print_exc()
            event |= {"state": "failed", "error": repr(error)}
        print(_EVENT + json.dumps(event), flush=True)


if __name__ == "__main__":
    _draw(Path(sys.argv[1]))
