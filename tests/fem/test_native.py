import ctypes
import gc
import weakref

import numpy as np
import pytest

from joulefem.fem.native_ctypes import Kernels

SOURCE = """
#include <stdint.h>
enum Colour { RED, /* not, this */ GREEN };
typedef struct { int32_t count; double weight[2]; } Part; /* padded after count */
typedef struct {
    int32_t first; Part part;
    const double (*rows)[3], *values; /* double skipped; */
    long last;
} Whole;
double size(void) { return sizeof(Whole); }
double total(const Whole *w, double factor, int64_t row) {
    return w->first + w->part.weight[1] + w->rows[row][2] + factor * w->values[1] + w->last;
}
double weight(const Part *parts, int64_t index) { return parts[index].weight[1]; }
"""


@pytest.fixture(scope="module")
def kernels(tmp_path_factory):
    file = tmp_path_factory.mktemp("kernel") / "kernel.c"
    file.write_text(SOURCE)
    return Kernels([file])


def test_structures_lie_as_the_compiler_lays_them(kernels):
    whole, rows = kernels.structure("Whole"), np.zeros((2, 3))
    assert ctypes.sizeof(whole) == kernels.call("size")
    part = kernels.structure("Part")(0, (0, 20))
    total = kernels.bind("total", whole(first=1, part=part, rows=rows, values=[0, 2], last=50000))
    rows[1, 2] = 300
    assert total(2000.0, 1) == 54321

    parts = np.zeros(3, np.dtype(type(part)))
    parts["weight"][2] = 5, 7
    assert kernels.call("weight", parts, 2) == 7
    assert kernels.enumeration("Colour") == ("red", "green")


def test_what_c_would_misread_is_refused(kernels):
    with pytest.raises(AttributeError, match="skipped"):
        kernels.structure("Whole")(skipped=1)
    with pytest.raises(ValueError, match="contiguous"):
        kernels.bind("weight", np.zeros(6)[::2])


def test_an_array_lives_as_long_as_its_binding_and_needs_no_collection(kernels):
    parts = np.zeros(3, np.dtype(kernels.structure("Part")))
    bound, watched = kernels.bind("weight", parts), weakref.ref(parts)
    gc.disable()
    try:
        del parts
        assert watched() is not None
        del bound
        assert watched() is None
    finally:
        gc.enable()
