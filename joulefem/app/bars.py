"""A progress bar, in a terminal or in a notebook."""

import html
import importlib
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

type Show = Callable[[float, str], None]

_LONG_S = 2.0
"""A call from Python shows nothing until it has taken this long."""
_REDRAW_EVERY_S = 0.25
_is_taken = False


@contextmanager
def outermost(mode: str) -> Iterator[Show]:
    """The bar for the console's mode. Within a sweep's bar, its solves show none."""
    global _is_taken
    bar = None if _is_taken else _bar_for(mode)
    if bar is None:
        yield lambda fraction, text: None
        return
    due = time.monotonic() + (0 if mode == "bar" else _LONG_S)
    shown: Show | None = None

    def show(fraction: float, text: str) -> None:
        nonlocal due, shown
        if (now := time.monotonic()) >= due:
            due = now + _REDRAW_EVERY_S
            shown = shown or opened.enter_context(contextmanager(bar)())
            shown(fraction, text)

    _is_taken = True
    try:
        with ExitStack() as opened:
            show(0.0, "starting")
            yield show
    finally:
        _is_taken = False


def _bar_for(mode: str) -> Callable[[], Iterator[Show]] | None:
    if mode == "warnings" and _is_in_notebook():
        return _in_notebook
    is_watched = mode == "warnings" and sys.stderr is not None and sys.stderr.isatty()
    return _in_terminal if mode == "bar" or is_watched else None


def _is_in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _in_terminal() -> Iterator[Show]:
    from rich import progress as bars
    from rich.console import Console

    label = bars.TextColumn("{task.description}", markup=False)
    columns = (bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeRemainingColumn(), label)
    terminal = Console(stderr=True, force_terminal=True)
    with bars.Progress(
        *columns, console=terminal, transient=True, refresh_per_second=4, redirect_stdout=False
    ) as bar:
        task = bar.add_task("starting", total=1.0)
        yield lambda fraction, text: bar.update(task, completed=fraction, description=text)


def _in_notebook() -> Iterator[Show]:
    """Plain HTML, which needs no widgets."""
    display = importlib.import_module("IPython.display").display
    handle = display({"text/plain": ""}, raw=True, display_id=True)

    def show(fraction: float, text: str) -> None:
        bar = f'<progress value="{fraction:.3f}" max="1"></progress> {html.escape(text)}'
        handle.update({"text/html": bar, "text/plain": f"{fraction:.0%} {text}"}, raw=True)

    try:
        yield show
    finally:
        handle.update({"text/plain": ""}, raw=True)
