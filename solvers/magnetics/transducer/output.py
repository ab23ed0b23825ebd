"""The rotor's field, written for PyVista and ParaView."""

import numpy as np

from joulefem.base.job import Job
from joulefem.base.tables import Array
from joulefem.fem.io.fields import FieldWriter
from joulefem.geometries.magnetics.half_pole import HalfPole
from joulefem.solvers.magnetics.magnetostatics import MagneticField
from joulefem.solvers.magnetics.transducer.linkage import axial_flux_density

MATERIALS = ("air", "magnet", "plate")
_VTK_ORDER = [0, 1, 2, 3, 9, 6, 8, 7, 5, 4]


def write_half_pole(field: MagneticField, job: Job) -> None:
    """B jumps between regions, so each region has its own nodes, where its cells are averaged."""
    space, domain = field.potential.function_space, field.domain
    flux_density = field.flux_density(space.element.interpolation_points)
    if "plate" in domain.tags:
        # Steel's law magnifies the error of H at a cell's corners, so its middle stands for it.
        plate = domain.cells("plate")
        flux_density[plate] = field.flux_density(np.full((1, 3), 0.25))[plate]
    region, material = np.zeros((2, len(flux_density)), dtype=np.int32)
    for name, tag in domain.tags.items():
        if (kind := name.partition("_")[0]) in MATERIALS:
            region[domain.cells(name)], material[domain.cells(name)] = tag, MATERIALS.index(kind)
    size = len(field.potential.x.array)
    keys = size * region[:, None].astype(np.int64) + space.dofmap.list[: len(region)]
    unique, nodes = np.unique(keys.ravel(), return_inverse=True)
    sums = [np.bincount(nodes, part) for part in flux_density.reshape(-1, 3).T]
    FieldWriter(job.store, "half_pole", job.comm).write_arrays(
        0.0,
        space.tabulate_dof_coordinates()[unique % size],
        nodes.reshape(keys.shape)[:, _VTK_ORDER],
        "tetra10",
        {
            "potential_A": field.potential.x.array[unique % size],
            "flux_density_T": np.column_stack(sums) / np.bincount(nodes)[:, None],
        },
        {"material": material},
    )


def write_air_gap(field: MagneticField, rotor: HalfPole, levels: Array, job: Job) -> None:
    """Bz over half a pole, in the plane of the first layer of wire."""
    inner, outer = rotor.radii
    extra, height = min(rotor.pitch / 6, inner / 2), rotor.coil_heights[0]
    radii, angles = np.linspace(inner - extra, outer + extra, 33), np.linspace(0, rotor.span, 13)
    bz = axial_flux_density(field.potential, levels, radii, angles, np.array([height]))
    plane = np.outer(radii, np.exp(1j * angles)).ravel()
    corners = np.arange(bz.size).reshape(bz.shape)[:-1, :-1].reshape(-1, 1)
    quads = corners + np.array([0, len(angles), len(angles) + 1, 1])
    FieldWriter(job.store, "air_gap", job.comm).write_arrays(
        0.0,
        np.column_stack([plane.real, plane.imag, np.full(len(plane), height)]),
        quads if job.is_root else quads[:0],
        "quad",
        {"axial_flux_density_T": bz.ravel()},
    )
