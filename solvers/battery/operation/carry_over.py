"""A saved state on the mesh of another case, since each protocol has a mesh fitted to its load."""

from collections.abc import Callable

import numpy as np

from joulefem.base.checkpoint import Arrays, Checkpoint
from joulefem.base.errors import InputError
from joulefem.base.tables import Array
from joulefem.fem.unknowns import NODES
from joulefem.solvers.battery.cell import CellSystem
from joulefem.solvers.battery.discretisation import Indices, Particles
from joulefem.solvers.battery.sphere import discretise_sphere


def carried_over(saved: Checkpoint, system: CellSystem) -> Checkpoint:
    """Itself, if it is on the system's mesh. Otherwise it keeps its lithium and its salt."""
    grid, common, parts = system.grid, saved.common, saved.parts or [saved.common]
    if "build" not in common:
        raise InputError("the start was saved without its cell's dimensions; solve it again")
    build = system.build
    if common["build"].shape != build.shape or not np.allclose(common["build"], build, 1e-9, 0):
        raise InputError(
            "the start is of a cell or pack that is built otherwise; keep its layers, their "
            "materials' amounts and sizes, and any [section], [pack] or 3D heat, or leave start out"
        )
    if lost := set(common["mechanisms"].tolist()) - system.of_mechanisms:
        raise InputError(f"the start holds {min(lost)}, which this cell lacks; give it that law")
    points = _joined(parts, "points", NODES)
    own = _in_order(grid.elements.points.T, grid.numbers[NODES])
    is_same = points.shape == own.shape and np.allclose(points, own, 1e-9, 1e-15)
    if is_same and all(
        np.array_equal(common[f"edges_{p.name}"], p.sphere.edges) for p in grid.particles
    ):
        return saved

    # The time stepper's stages are left behind, and the load is switched on again.
    arrays = {
        n: a for n, a in (common | parts[0]).items() if not n.startswith(("stages_", "stride"))
    }
    arrays |= {"node_count": np.array(grid.node_count), **grid.numbers}
    populations = {place: p for p in grid.particles for place in (p.name, p.inside)}
    for name, values in system.values_of(np.zeros(system.size)).items():
        if values.place not in grid.numbers or name not in parts[0]:
            continue
        particles = populations.get(values.place)
        nodes = particles.nodes if particles else slice(None)
        old = points[:, np.unique(np.concatenate([part[values.place] for part in parts]))]
        across = _interpolation(old, grid.elements.points[nodes].T, int(common["degree"]))
        arrays[name] = across(_joined(parts, name, values.place))
        if particles and values.place == particles.inside:
            arrays[name] = _inside(saved, name, arrays[name], particles)
    salt = np.exp(arrays["log_salt"])
    held = sum(part["salt"] @ part["pore_volumes"] for part in parts)
    arrays["salt"] = salt * np.expand_dims(held / (salt @ grid.pore_volumes), -1)
    arrays["log_salt"] = np.log(arrays["salt"])
    return Checkpoint(saved.version, Arrays(arrays, common.path))


def _inside(saved: Checkpoint, name: str, values: Array, particles: Particles) -> Array:
    """From the saved radial mesh to the particles' own, with the same amount in all."""
    old = discretise_sphere(
        saved.common[f"edges_{particles.name}"], int(saved.common["radial_degree"])
    )
    values = _piecewise_weights(old.radii, particles.sphere.radii, old.degree) @ values
    held = sum(
        old.volumes @ part[name] @ part[f"volumes_{particles.name}"]
        for part in saved.parts or [saved.common]
    )
    now = particles.sphere.volumes @ values @ particles.volumes
    return np.asarray(values * np.expand_dims(held / now, (-1, -2)))


def _joined(parts: list[Arrays], name: str, place: str) -> Array:
    numbers = np.concatenate([part[place] for part in parts])
    return _in_order(np.concatenate([part[name] for part in parts], axis=-1), numbers)


def _in_order(values: Array, numbers: Indices) -> Array:
    return values[..., np.unique(numbers, return_index=True)[1]]


def _interpolation(old: Array, new: Array, degree: int) -> Callable[[Array], Array]:
    """Along the last axis, between points that are [coordinate, node]."""
    if not old[1].any():
        weights = _piecewise_weights(old[0], new[0], degree)
        return lambda values: values @ weights.T
    from scipy.interpolate import griddata

    def across(values: Array) -> Array:
        linear, nearest = (
            griddata(old[:2].T, values.T, new[:2].T, method, rescale=True).T
            for method in ("linear", "nearest")
        )
        return np.where(np.isnan(linear), nearest, linear)  # a face may lie a rounding outside

    return across


def _piecewise_weights(nodes: Array, at: Array, degree: int) -> Array:
    """[place, node], of Lagrange elements on a line whose nodes are in order."""
    first = degree * np.searchsorted(nodes[degree:-1:degree], at)
    own = first[:, None] + np.arange(degree + 1)
    apart = nodes[own][:, :, None] - nodes[own][:, None, :]
    factors = (at[:, None] - nodes[own])[:, None, :] / np.where(apart == 0, 1, apart)
    weights = np.zeros((len(at), len(nodes)))
    np.put_along_axis(weights, own, np.where(apart == 0, 1, factors).prod(axis=2), axis=1)
    return weights
