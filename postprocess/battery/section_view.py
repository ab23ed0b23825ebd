"""Maps of a cross-section, which lies with its long side across the page."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import LogLocator, NullFormatter
from matplotlib.tri import Triangulation

from joulefem.postprocess.figure import Canvas, Figure
from joulefem.postprocess.plots import COLOURS, chart
from joulefem.postprocess.run import Run
from joulefem.postprocess.units import shown, unit_of

_ELECTRODES = ("negative", "positive")
_CURRENT = unit_of("current_A_m2")
_WIDE = 10
_LABEL = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.85}


def section_figures(run: Run) -> list[Figure]:
    lines = " Thick lines are the collectors or the foil."
    listed = [
        Figure(
            "crowding.png",
            "Where current crowds and the plating margin is least, each point at its worst moment. "
            "Crowding is the reaction current over its electrode's mean at the peak load." + lines,
            _extremes,
        ),
        Figure("section.png", "The section when its salt is least uniform." + lines, _snapshot),
    ]
    return listed[1:] if run.results["positive_crowding"] is None else listed


def _extremes(run: Run, canvas: Canvas) -> None:
    field, results = run.field("extremes"), run.results
    is_foil = "negative" not in run.details["layers"]
    has_map = results["plating_margin_y_m"] is not None and not is_foil
    has_curve = has_map or is_foil
    rows = 1 + has_map + has_curve
    with chart(canvas, rows, size=(9, 0.6 + 2.3 * rows), sharex=True, squeeze=False) as grid:
        panels = list(grid[:, 0])
        _paint(panels[0], run, field, field["crowding"], "Crowding", _ELECTRODES, "inferno_r")
        for name in _ELECTRODES:
            if (ratio := results[f"{name}_crowding"]) is not None:
                _mark(panels[0], run, f"{name}_crowding", f"{ratio:.3g} × the mean")
        if has_map:
            margin, label = 1e3 * field["plating_margin_V"], "Plating margin (mV)"
            _paint(panels[1], run, field, margin, label, ("negative",), "magma")
            _mark(panels[1], run, "plating_margin", f"{1e3 * results['plating_margin_V']:.3g} mV")
        if has_curve:
            _along_the_face(panels[-1], run, field, is_foil)
        panels[-1].set_xlabel("Along the electrodes, y (mm)")


def _along_the_face(axes: Any, run: Run, field: Any, is_foil: bool) -> None:
    """A foil's crowding, or else the margin where the negative electrode meets the separator."""
    beyond = _triangles(run, field, ("separator", "electrolyte"))[0]
    if is_foil:
        nodes = np.setdiff1d(beyond, _triangles(run, field, ("positive",))[0])
        values, label = field["crowding"], "Crowding on the foil"
    else:
        nodes = np.intersect1d(beyond, _triangles(run, field, ("negative",))[0])
        values, label = 1e3 * field["plating_margin_V"], "Margin on the anode's face\n(mV)"
        axes.axhline(0, color=COLOURS[1], lw=1)
    axes.plot(1e3 * field.points[nodes, 1], values[nodes], ".", ms=5, clip_on=False)
    axes.set_ylabel(label)


def _snapshot(run: Run, canvas: Canvas) -> None:
    times = run.field_times("section")
    time = max(times, key=lambda t: np.ptp(run.field("section", t)["concentration_mol_m3"]))
    field, everywhere = run.field("section", time), run.details["section"]["regions"]
    ionic, solid = (np.linalg.norm(field[f"{n}_current_A_m2"], axis=1) for n in ("ionic", "solid"))
    maps = (
        (_CURRENT.of(ionic), _CURRENT.label("Ionic current\n"), everywhere, "inferno_r"),
        (_CURRENT.of(solid), _CURRENT.label("Solid current\n"), _ELECTRODES, "inferno_r"),
        (field["concentration_mol_m3"] / 1e3, "Salt (mol/L)", everywhere, "viridis"),
        (field["mean_stoichiometry"], "Particles' mean\nstoichiometry", _ELECTRODES, "viridis"),
    )
    with chart(canvas, len(maps), size=(9, 8), sharex=True) as panels:
        for index, (axes, drawn) in enumerate(zip(panels, maps, strict=True)):
            _paint(axes, run, field, *drawn, is_by_cell=index < 2)
        _name_regions(panels[2], run, field)
        panels[0].set_title(f"At {shown('time_s', time)}")
        panels[-1].set_xlabel("Along the electrodes, y (mm)")


def _name_regions(axes: Any, run: Run, field: Any) -> None:
    for name in run.details["section"]["regions"]:
        if len(nodes := _triangles(run, field, (name,))[0].ravel()):
            x, y, _ = (field.points[nodes].min(axis=0) + field.points[nodes].max(axis=0)) / 2
            axes.text(1e3 * y, 1e6 * x, name, ha="center", va="center", size=8, bbox=_LABEL)


def _triangles(run: Run, field: Any, regions: Any) -> tuple[Any, Any]:
    """The corners of the regions' triangles, and the cell that each is part of."""
    corners = field.cell_connectivity.reshape(field.n_cells, -1)
    numbers = [run.details["section"]["regions"].index(name) for name in regions]
    cells = np.flatnonzero(np.isin(field["region"], numbers))
    halves = [[0, 1, 2], [0, 2, 3]][: corners.shape[1] - 2]
    return corners[cells][:, halves].reshape(-1, 3), np.repeat(cells, len(halves))


def _paint(
    axes: Any,
    run: Run,
    field: Any,
    values: Any,
    label: str,
    regions: Any,
    colours: str,
    is_by_cell: bool = False,
) -> None:
    scale = np.array([1e3, 1e6])
    y, x = (field.points[:, 1::-1] * scale).T
    triangles, cells = _triangles(run, field, regions)
    drawn = np.nan_to_num(values[cells] if is_by_cell else values[triangles])
    # The current is singular where a collector ends, and would leave the rest one colour.
    limits = drawn.min(), np.quantile(drawn, 0.95) if is_by_cell else drawn.max()
    is_wide = label == "Crowding" and limits[1] > _WIDE * limits[0] > 0
    norm = LogNorm(max(limits[0], 0.1), limits[1]) if is_wide else Normalize(*limits)
    style = {"cmap": colours, "norm": norm}
    mesh = Triangulation(y, x, triangles)
    if is_by_cell:
        image = axes.tripcolor(mesh, facecolors=drawn, **style)
    else:
        image = axes.tripcolor(mesh, np.nan_to_num(values), shading="gouraud", **style)
    extend = "max" if is_by_cell else "neither"
    ticks = {"ticks": LogLocator(subs=(1, 2, 5)), "format": "%g"} if is_wide else {}
    place = {"ax": axes, "aspect": 10, "pad": 0.02}
    bar = axes.figure.colorbar(image, label=label, extend=extend, **place, **ticks)
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    terminals = np.array(run.details["section"]["terminals"])[..., ::-1] * scale
    axes.add_collection(LineCollection(list(terminals), color="black", lw=4, clip_on=False))
    axes.set(ylabel="x (µm)", xlim=(y.min(), y.max()), ylim=(x.min(), x.max()), facecolor="0.9")
    axes.grid(False)


def _mark(axes: Any, run: Run, stem: str, text: str) -> None:
    place = 1e3 * run.results[f"{stem}_y_m"], 1e6 * run.results[f"{stem}_x_m"]
    middle = np.mean(axes.get_xlim()), np.mean(axes.get_ylim())
    right, up = np.where(np.array(place) < middle, 1, -1)
    axes.plot(*place, "o", mfc="none", mec=COLOURS[5], ms=11, mew=2.5, clip_on=False, zorder=5)
    axes.annotate(
        text,
        place,
        xytext=(14 * right, 14 * up),
        textcoords="offset points",
        ha="left" if right > 0 else "right",
        va="center",
        bbox=_LABEL,
    )
