"""A field's snapshots as labelled arrays."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray
from numpy.typing import NDArray

from joulefem.postprocess.labels import split_unit

if TYPE_CHECKING:
    import pyvista

TIME = "time_s"
SPACE = ("x_m", "y_m", "z_m")


def labelled(
    snapshots: "dict[float, pyvista.UnstructuredGrid]", axes: tuple[str, ...]
) -> xarray.Dataset:
    """`axes` name the points' coordinates. If time is one of them, the snapshots are its pieces."""
    parts = [_of_snapshot(grid, axes) for grid in snapshots.values()]
    if TIME in axes:
        whole = xarray.concat(parts, TIME, join="exact").transpose(TIME, ...)
        whole = whole.drop_duplicates(TIME)
    elif len(parts) == 1:
        whole = parts[0].assign_coords({TIME: next(iter(snapshots))})
    else:
        times = xarray.DataArray(list(snapshots), dims=TIME, name=TIME)
        whole = xarray.concat(parts, times, coords="different", compat="equals", join="exact")
    for name, variable in whole.variables.items():
        words, unit = split_unit(str(name))
        variable.attrs |= {"long_name": words} | ({"units": unit} if unit else {})
    return whole


def _of_snapshot(grid: "pyvista.UnstructuredGrid", axes: tuple[str, ...]) -> xarray.Dataset:
    """Over the axes themselves if the points form a lattice, else over "point"."""
    points = np.asarray(grid.points)
    used = {axis: x for axis, x in zip(axes, points.T, strict=False) if np.ptp(x) > 0}
    ticks = {axis: _ticks(x) for axis, x in used.items()}
    shape = tuple(len(values) for values, _ in ticks.values())
    fields = {name: np.asarray(values) for name, values in grid.point_data.items()}
    dimensions: tuple[str, ...] = ("point",)
    coordinates: dict[str, Any] = {axis: ("point", x) for axis, x in used.items()}
    if np.prod(shape, dtype=float) == len(points):
        order = np.lexsort([places for _, places in ticks.values()][::-1])
        fields = {name: a[order].reshape(*shape, *a.shape[1:]) for name, a in fields.items()}
        dimensions, coordinates = tuple(ticks), {axis: t for axis, (t, _) in ticks.items()}
    variables = {name: _with_components(dimensions, a) for name, a in fields.items()}
    if grid.cell_data:
        centres = np.asarray(grid.cell_centers().points).T
        coordinates |= {f"cell_{a}": ("cell", x) for a, x in zip(axes, centres, strict=False)}
        variables |= {
            f"cell_{name}" if name in variables else name: _with_components(("cell",), np.array(a))
            for name, a in grid.cell_data.items()
        }
    if any("component" in dims for dims, _ in variables.values()):
        coordinates["component"] = ["x", "y", "z"]
    return xarray.Dataset(variables, coordinates)


def _ticks(x: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The distinct values, but for round-off, and which of them each one is."""
    _, first, places = np.unique(
        np.round(x / np.abs(x).max(), 12), return_index=True, return_inverse=True
    )
    return x[first], places


def _with_components(
    dimensions: tuple[str, ...], values: NDArray[Any]
) -> tuple[tuple[str, ...], NDArray[Any]]:
    return (*dimensions, "component")[: values.ndim], values
