"""The loops of the time step that no law enters."""

import functools

from joulefem.fem.native.library import Library, native

FLOW = Library("".join(map(native, ("stencil", "saddle_point", "extrapolation"))))


@functools.cache
def transport_library(width: int) -> Library:
    return Library(f"#define WIDTH {width}\n" + native("stencil") + native("positive_transport"))
