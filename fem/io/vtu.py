"""One piece of a field as the bytes of a compressed .vtu file.

meshio's writer takes longer to import and to compress than the smaller models take to solve.
"""

import base64
import html
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Arrays = Mapping[str, NDArray[Any]]

VTK_TYPES = {
    "line": 3,
    "triangle": 5,
    "quad": 9,
    "tetra": 10,
    "hexahedron": 12,
    "line3": 21,
    "triangle6": 22,
    "tetra10": 24,
    "quad9": 28,
}
_NUMBERS = {"f": "Float", "i": "Int", "u": "UInt"}
_FORMAT = {
    "type": "UnstructuredGrid",
    "version": "1.0",
    "byte_order": "LittleEndian",
    "header_type": "UInt64",
    "compressor": "vtkZLibDataCompressor",
}
_BLOCK = 1 << 20


def unstructured_grid(
    points: NDArray[Any], cells: NDArray[Any], cell_type: str, point_data: Arrays, cell_data: Arrays
) -> bytes:
    """`cells` is [cell, node], with the nodes in VTK's order."""
    sizes = {"NumberOfPoints": str(len(points)), "NumberOfCells": str(len(cells))}
    sections: dict[str, Arrays] = {
        "Points": {"Points": _in_space(points)},
        "Cells": {
            "connectivity": cells.astype(np.int32).ravel(),
            "offsets": cells.shape[1] * np.arange(1, len(cells) + 1, dtype=np.int32),
            "types": np.full(len(cells), VTK_TYPES[cell_type], np.uint8),
        },
        "PointData": point_data,
        "CellData": cell_data,
    }
    parts = (
        element(section, {}, *(_data_array(*named) for named in arrays.items()))
        for section, arrays in sections.items()
    )
    return document(_FORMAT, element("UnstructuredGrid", {}, element("Piece", sizes, *parts)))


def element(tag: str, attributes: Mapping[str, str], *lines: str) -> str:
    """As text, since ElementTree takes longer over a battery's snapshots than its solve."""
    start = tag + "".join(f' {name}="{html.escape(value)}"' for name, value in attributes.items())
    return "\n".join([f"<{start}>", *lines, f"</{tag}>"]) if lines else f"<{start}/>"


def document(attributes: Mapping[str, str], content: str) -> bytes:
    return f'<?xml version="1.0"?>\n{element("VTKFile", attributes, content)}\n'.encode()


def _in_space(vectors: NDArray[Any]) -> NDArray[Any]:
    columns = vectors.reshape(len(vectors), -1)
    padded = np.zeros((len(vectors), 3), vectors.dtype)
    padded[:, : columns.shape[1]] = columns
    return padded


def _data_array(name: str, values: NDArray[Any]) -> str:
    if values.size == 2 * len(values):  # VTK's vectors have three components
        values = _in_space(values)
    number = f"{_NUMBERS[values.dtype.kind]}{8 * values.itemsize}"
    attributes = {"type": number, "Name": name, "format": "binary"}
    if (components := values.size // len(values)) > 1:
        attributes["NumberOfComponents"] = str(components)
    content = values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
    # The quickest level: the others gain only a few per cent on floating-point numbers.
    blocks = [zlib.compress(content[at : at + _BLOCK], 1) for at in range(0, len(content), _BLOCK)]
    header = np.array(
        [len(blocks), _BLOCK, len(content) % _BLOCK or _BLOCK, *map(len, blocks)], "<u8"
    )
    text = (base64.b64encode(header.data) + base64.b64encode(b"".join(blocks))).decode()
    return element("DataArray", attributes, text)
