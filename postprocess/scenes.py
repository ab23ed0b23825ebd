"""The house style for PyVista scenes, rendered without a screen."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyvista

from joulefem.postprocess.figure import Canvas, Live


@contextmanager
def scene(
    canvas: Canvas | None, size: tuple[int, int] = (1200, 800), **options: Any
) -> Iterator[Any]:
    """An off-screen `pyvista.Plotter(**options)`, saved when the block ends.

    Without a canvas, take its pixels within the block, by `plotter.screenshot()`. On a live one
    the plotter stays open, and shows wherever the user's PyVista does.
    """
    is_live = isinstance(canvas, Live)
    plotter: Any = pyvista.Plotter(
        off_screen=None if is_live else True, window_size=list(size), **options
    )
    try:
        plotter.set_background("white")
        yield plotter
        if isinstance(canvas, Live):
            canvas.drawn = plotter
        elif canvas:
            plotter.screenshot(canvas)
    finally:
        if getattr(canvas, "drawn", None) is not plotter:
            plotter.close()


def look_from_above(plotter: Any, centre: tuple[float, float], half_height: float) -> None:
    """Down the z axis, without perspective."""
    plotter.enable_parallel_projection()
    plotter.camera_position = [(*centre, 10 * half_height), (*centre, 0.0), (0.0, 1.0, 0.0)]
    plotter.camera.parallel_scale = half_height
    plotter.reset_camera_clipping_range()


def colour_bar(title: str, **options: Any) -> dict[str, Any]:
    """`scalar_bar_args` for a bar along the bottom edge. The title carries the unit, and no |."""
    place = {"position_x": 0.25, "position_y": 0.02, "width": 0.5, "height": 0.075}
    text = {"title_font_size": 22, "label_font_size": 18, "color": "black", "fmt": "%.3g"}
    # VTK sets the title hard against the numbers.
    return {"title": title + "\n", "vertical": False} | place | text | options
