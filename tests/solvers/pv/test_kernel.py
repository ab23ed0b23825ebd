"""The assembly by nodes and edges against the weak form of the same laws."""

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

from joulefem.base.constants import CHARGE
from joulefem.fem.codegen.jit import compile_form
from joulefem.fem.codegen.primitives import expm1
from joulefem.solvers.pv.discretisation import AT_VERTICES
from joulefem.solvers.pv.junction import Drive
from joulefem.solvers.pv.physics import recombination
from joulefem.solvers.pv.physics.drift_diffusion import Bands, bernoulli, carriers
from joulefem.solvers.pv.stack import Stack
from joulefem.solvers.pv.terms import ELECTRON
from joulefem.verification.pv.checks import FINGERS


def plain_system(system, values, drive):
    """Residual and Jacobian from DOLFINx's own assembler, in the kernel's order and units."""
    grid, stack, lattice = system.grid, system.stack, drive.lattice
    msh, material = grid.domain.mesh, stack.material
    dim = msh.geometry.dim
    space = fem.functionspace(msh, basix.ufl.element("Lagrange", msh.basix_cell(), 1, shape=(3,)))
    assert (space.dofmap.list == grid.space.dofmap.list).all()
    u, v = fem.Function(space), ufl.TestFunction(space)
    u.x.array[:] = (values + np.array([0, 0, drive.bias])).ravel()

    def by_cell(numbers):
        function = fem.Function(fem.functionspace(msh, ("DG", 0)))
        function.x.array[:] = numbers
        return function

    def by_layer(read):
        return by_cell(grid.by_cell([read(layer) for layer in stack.layers]))

    def constant(value):
        return fem.Constant(msh, float(value))

    s = recombination.Semiconductor(
        electron_lifetime=by_layer(lambda layer: layer.lifetimes[0]),
        hole_lifetime=by_layer(lambda layer: layer.lifetimes[1]),
        radiative=constant(material.radiative_coefficient),
        electron_auger=constant(material.electron_auger_coefficient),
        hole_auger=constant(material.hole_auger_coefficient),
        **dict.fromkeys(("doping", "layer", "depth", "temperature")),
    )
    cells = np.arange(msh.topology.index_map(dim).size_local, dtype=np.int32)
    middles = mesh.compute_midpoints(msh, dim, cells)
    edges = 2 * (ufl.as_vector([by_cell(m) for m in middles.T[:dim]]) - ufl.SpatialCoordinate(msh))
    generation = fem.Function(grid.space)
    generation.x.array[:] = drive.generation / system.volumes
    dx = ufl.dx(metadata=AT_VERTICES)
    c, vt = carriers(*u, Bands(constant(lattice.intrinsic_density), 0)), lattice.thermal_voltage
    lost = sum(path(c, s) for path in recombination.RECOMBINATION.values()) - generation
    form = (
        constant(material.permittivity * vt / CHARGE) * ufl.dot(ufl.grad(u[0]), ufl.grad(v[0])) * dx
    )
    form -= (c.p - c.n + by_layer(lambda layer: layer.doping)) * v[0] * dx
    for row, density, sign in ((1, c.n, -1), (2, c.p, 1)):
        mobilities = [
            one.mobilities[row - 1] * lattice.mobility_factors[row - 1] for one in stack.layers
        ]
        form += lost * v[row] * dx
        for k, edge in enumerate(edges):  # from each vertex to the opposite side
            climb, rise = (sign * edge * u[n].dx(k) for n in (0, row))
            flux = (
                -by_cell(vt * grid.by_cell(mobilities))
                * density
                * bernoulli(climb)
                * expm1(rise)
                / edge
            )
            form -= flux * v[row].dx(k) * dx

    losses = {
        "front_contact": recombination.contact_loss(c, c.n, constant(stack.front_velocity)),
        "back_contact": recombination.contact_loss(c, c.p, constant(stack.back_velocity)),
    }
    if stack.fingers:
        losses["front_surface"] = recombination.surface_loss(
            c, constant(stack.fingers.surface_velocity)
        )
    for boundary, loss in losses.items():
        form += loss * (v[1] + v[2]) * grid.domain.ds(boundary)(metadata=AT_VERTICES)
    residual, jacobian = compile_form([form, ufl.derivative(form, u)])
    return (
        fem.assemble_vector(residual).array.reshape(-1, 3) / grid.width,
        fem.assemble_matrix(jacobian).to_dense() / grid.width,
    )


@pytest.mark.parametrize("fingers", [None, FINGERS], ids=["1D", "2D"])
@pytest.mark.parametrize("immobile", [False, True], ids=["working", "immobile"])
def test_kernel_assembles_the_plain_form(document, cell_of, fingers, immobile):
    """In a working cell transport hides recombination, so that is tested with immobile carriers."""
    document |= {"fingers": fingers, "temperature": "340 K", "light": {"suns": 0.1}}
    document["layers"][0] |= {"hole_lifetime": "3 us", "electron_lifetime": "50 us"}
    document["back_contact"] = {"recombination_velocity": "300 cm/s"}
    document["numerics"] = {"resolution": "coarse", "refinement": 0.5}
    if immobile:
        document["properties"] = {f"{c}_mobility": "1e-12 cm^2/V/s" for c in ("electron", "hole")}
        document["light"] = {"suns": 1e-9}
    cell, _ = cell_of(document)
    system = cell.junction.system
    values = np.random.default_rng(1).normal(0, 0.3, (system.grid.size, 3))
    if immobile:
        lattice = cell.stack.material.at(340)
        drive = Drive(0.01, lattice, cell.generation(lattice))
        values += [0, -14, 14]
    else:
        cell.start()
        state = cell.at(0.45).state
        drive, values = state.drive, values + state.values
    residual, jacobian = plain_system(system, values, drive)

    system.sources[:, ELECTRON:] = drive.generation[:, None]
    system.assemble(values, drive.bias, drive.lattice)
    dense = np.zeros((system.grid.size, 3, system.grid.size, 3))
    dense[system.block_rows, :, system.block_columns, :] = system.jacobian
    # Rows differ by twenty decades, so each is measured against its own largest entry.
    scale = np.abs(jacobian).max(axis=1)
    assert np.abs((system.residual - residual).ravel() / scale).max() < 1e-8
    assert np.abs((dense.reshape(jacobian.shape) - jacobian) / scale[:, None]).max() < 1e-8


def test_each_layer_has_bands_of_its_own(document, cell_of, monkeypatch):
    """At equilibrium nothing flows across a step in the bands, and the densities follow it."""
    cell, _ = cell_of(document)
    system, lattice = cell.junction.system, cell.stack.material.at(301)
    bands = [(1e16 * 10**n, 2.0 * n) for n in range(len(cell.stack.layers))]
    monkeypatch.setattr(Stack, "bands", lambda *_: bands)
    values = np.zeros((system.grid.size, 3))
    values[:, 0] = np.linspace(-3, 3, system.grid.size)
    system.assemble(values, 0.0, lattice)
    assert not system.fluxes[:, ELECTRON:].any()
    for contact, (ni, offset) in ((system.front, bands[0]), (system.back, bands[-1])):
        wanted = ni * np.exp(values[contact.nodes, 0] + offset)
        assert system.carriers[contact.nodes, ELECTRON] == pytest.approx(wanted)
