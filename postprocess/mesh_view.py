"""Pictures of any model's meshes, by region."""

import functools
import itertools
from pathlib import Path
from typing import Any

import numpy as np

from joulefem.postprocess.figure import Canvas, Figure, Live
from joulefem.postprocess.plots import COLOURS, LIGHT, chart
from joulefem.postprocess.run import Run

Regions = dict[str, list[Any]]
_THIN, _STRETCHED_TO = 0.1, 0.3
"""A solid's height over its length: below the first, it is drawn with the second."""


def mesh_figures(run: Run) -> list[Figure]:
    figures = []
    for name, facts in run.summary.get("meshes", {}).items():
        draw = {1: _draw_line, 2: _draw_plane, 3: _draw_solid}[facts["dimension"]]
        caption = f"The regions of {name}, with {facts['cells']} cells in all."
        picture = functools.partial(_draw, draw, name)
        figures.append(Figure(f"{Path(name).stem}.png", caption, picture, draw is _draw_solid))
    return figures


def read_mesh(run: Run, name: str) -> Any:
    import meshio

    with run.store.as_file(name) as file:
        return meshio.gmsh.read(file)


def _draw(draw: Any, name: str, run: Run, canvas: Canvas) -> None:
    mesh = read_mesh(run, name)
    dimension = max(block.dim for block in mesh.cells)
    names = {tag: region for region, (tag, dim) in mesh.field_data.items() if dim == dimension}
    regions: Regions = {}
    for block, tags in zip(mesh.cells, mesh.cell_data["gmsh:physical"], strict=True):
        if block.dim == dimension:
            regions.setdefault(names.get(tags[0], str(tags[0])), []).append(block)
    draw(mesh.points, regions, canvas)


def _length_unit(points: Any) -> tuple[float, str]:
    """Metres times the factor are in the unit that suits the points' extent."""
    extent = np.ptp(points, axis=0).max()
    return (1.0, "m") if extent > 0.5 else (1e3, "mm") if extent > 5e-3 else (1e6, "µm")


def _draw_line(points: Any, regions: Regions, canvas: Canvas) -> None:
    """Each cell as a bar that is as high as it is wide."""
    factor, unit = _length_unit(points)
    with chart(canvas, size=(8, 3.5)) as axes:
        for (name, blocks), colour in zip(regions.items(), itertools.cycle(COLOURS)):
            ends = factor * points[np.concatenate([block.data[:, :2] for block in blocks]), 0]
            middles, sizes = ends.mean(axis=1), np.ptp(ends, axis=1)
            axes.bar(middles, sizes, sizes, color=colour, alpha=0.25, edgecolor=colour)
            axes.plot(middles, sizes, ".", color=colour, label=name)
        every_size = [bar.get_height() for bar in axes.patches]
        axes.use_sticky_edges = False
        if max(every_size) > 30 * min(every_size):
            axes.set_yscale("log")
        axes.set(xlabel=f"Position ({unit})", ylabel=f"Cell size ({unit})")
        axes.figure.legend(loc="outside lower center", ncols=5)


def _draw_plane(points: Any, regions: Regions, canvas: Canvas) -> None:
    """The whole mesh, and the neighbourhood of its smallest cell."""
    from matplotlib.collections import PolyCollection

    factor, unit = _length_unit(points)
    points = factor * points[:, :2]
    polygons = [
        (name, colour, points[block.data])
        for (name, blocks), colour in zip(regions.items(), itertools.cycle(LIGHT))
        for block in blocks
    ]
    centres = np.concatenate([corners.mean(axis=1) for *_, corners in polygons])
    sizes = np.concatenate([np.ptp(corners, axis=1).max(axis=1) for *_, corners in polygons])
    extent = np.ptp(points, axis=0)
    to_scale = extent.max() < 4 * extent.min()
    focus, shape = centres[sizes.argmin()], np.ones(2) if to_scale else extent
    reach = shape * np.quantile((np.abs(centres - focus) / shape).max(axis=1), 0.2)
    low = np.maximum(focus - reach, points.min(axis=0))
    high = np.minimum(focus + reach, points.max(axis=0))
    widths = [np.divide(*extent), np.divide(*high - low)] if to_scale else [1, 1]
    size = 11, min(5, 1.3 + 9.5 / sum(widths))
    line = 0.15 if len(sizes) > 2000 else 0.4
    with chart(canvas, 1, 2, size=size, width_ratios=widths) as (whole, detail):
        for axes in (whole, detail):
            for name, colour, corners in polygons:
                style: Any = {"facecolor": colour, "edgecolor": "#222", "linewidth": line}
                axes.add_collection(PolyCollection(corners, label=name, **style))
            axes.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")
            axes.set_aspect("equal" if to_scale else "auto")
            axes.locator_params(nbins=5)
            axes.grid(False)
        whole.autoscale_view()
        whole.set_title("whole" if to_scale else "whole, not to scale")
        whole.figure.set_layout_engine("compressed")  # axes of equal aspect overflow otherwise
        detail.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), title="around the smallest cell")
        handles = dict(zip(*whole.get_legend_handles_labels()[::-1], strict=True))
        whole.figure.legend(handles.values(), handles, loc="outside lower center", ncols=5)


def _draw_solid(points: Any, regions: Regions, canvas: Canvas) -> None:
    """The whole mesh, and beside it the same without air, or else cut open."""
    import meshio
    import pyvista
    from matplotlib.patches import Patch

    grids: dict[str, Any] = {
        name: pyvista.from_meshio(meshio.Mesh(1e3 * points, blocks))
        for name, blocks in regions.items()
    }
    colours = dict(zip(grids, itertools.cycle(LIGHT)))
    extent = 1e3 * np.ptp(points, axis=0)
    stretch = 1
    if isinstance(canvas, Live):
        _render({name: grid for name, grid in grids.items() if name != "air"}, colours, 1, canvas)
        return
    if "air" in grids:
        inside = {name: grid for name, grid in grids.items() if name != "air"}
        used = [block.data.ravel() for name in inside for block in regions[name]]
        title = f"without the air: {_size(1e3 * np.ptp(points[np.concatenate(used)], axis=0))}"
    else:
        # Whole cells are kept, with those that are centred on the cut.
        cut = 1e3 * points[:, 1].min() + 0.4999 * extent[1]
        inside = {n: g.extract_cells(g.cell_centers().points[:, 1] > cut) for n, g in grids.items()}
        title = "cut open"
        if extent[2] < _THIN * extent.max():
            stretch = round(_STRETCHED_TO * extent.max() / extent[2])
            title += f", and {stretch} times as high"
    with chart(canvas, 1, 2, size=(11, 5.6)) as (whole, opened):
        whole.imshow(_render(grids, colours, 1))
        whole.set_title(f"whole: {_size(extent)}", fontsize=11)
        opened.imshow(_render(inside, colours, stretch))
        opened.set_title(title, fontsize=11)
        for axes in (whole, opened):
            axes.set_axis_off()
        keys = [Patch(color=colour, label=name) for name, colour in colours.items()]
        whole.figure.legend(handles=keys, loc="outside lower center", ncols=6)


def _size(millimetres: Any) -> str:
    return " × ".join(f"{float(f'{length:.3g}'):g}" for length in millimetres) + " mm"


def _render(
    grids: dict[str, Any], colours: dict[str, str], stretch: float, live: Live | None = None
) -> Any:
    from joulefem.postprocess.scenes import scene

    with scene(live, (900, 800)) as plotter:
        for name, grid in grids.items():
            if grid.n_cells:
                skin, edges = skin_and_edges(grid.scale((1, 1, stretch)))
                surface = plotter.add_mesh(skin, color=colours[name], ambient=0.35)
                # Set back a little, or it hides half of each edge.
                surface.mapper.SetResolveCoincidentTopologyToPolygonOffset()
                surface.mapper.SetRelativeCoincidentTopologyPolygonOffsetParameters(1, 2)
                plotter.add_mesh(edges, color="#222222", line_width=1, lighting=False)
        plotter.view_vector((0.7, -1, 0.6), (0, 0, 1))
        plotter.add_axes(color="black")
        return None if live else plotter.screenshot()


def skin_and_edges(grid: Any) -> tuple[Any, Any]:
    """A solid's outside and the cells' edges on it, both as curved as the cells are."""
    import pyvista
    from vtkmodules.vtkFiltersGeometry import vtkUnstructuredGridGeometryFilter

    outside = vtkUnstructuredGridGeometryFilter()
    outside.SetInputData(grid)
    outside.Update()
    faces: Any = pyvista.wrap(outside.GetOutput())
    # Once the faces share no points, their rims are the only open edges among the facets.
    apart = faces.separate_cells()
    skin = apart.extract_surface(nonlinear_subdivision=2, algorithm="dataset_surface")
    kinds = {"feature_edges": False, "manifold_edges": False, "non_manifold_edges": False}
    return skin, skin.extract_feature_edges(**kinds)
