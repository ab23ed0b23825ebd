import meshio
import numpy as np
import pytest
import pyvista

from joulefem.fem.io.vtu import VTK_TYPES, unstructured_grid


@pytest.mark.parametrize("count", [3, 2**17, 2**17 + 1], ids=["short", "one block", "two blocks"])
def test_vtk_and_meshio_read_back_every_value(tmp_path, count):
    random = np.random.default_rng(count)
    points, cells = random.random((count, 2)), np.array([[0, 1, 2], [count - 1, 0, 1]])
    nodal = {"a <&> b": random.random(count), "wind": random.random((count, 2), np.float32)}
    path = tmp_path / "piece.vtu"
    path.write_bytes(unstructured_grid(points, cells, "triangle", nodal, {"n": np.array([-4, 7])}))
    for mesh in (pyvista.read(path), pyvista.from_meshio(meshio.read(path))):
        np.testing.assert_array_equal(mesh.points, np.pad(points, [(0, 0), (0, 1)]))
        np.testing.assert_array_equal(mesh.cells_dict[pyvista.CellType.TRIANGLE], cells)
        np.testing.assert_array_equal(mesh["a <&> b"], nodal["a <&> b"])
        np.testing.assert_array_equal(mesh["wind"], np.pad(nodal["wind"], [(0, 0), (0, 1)]))
        assert mesh["n"].tolist() == [-4, 7]


def test_cell_types_have_vtks_numbers():
    for name, number in VTK_TYPES.items():
        assert meshio._vtk_common.meshio_to_vtk_type[name] == number
