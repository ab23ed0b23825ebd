"""A quiet, repeatable Gmsh session, for those who build meshes and those who read them."""

from collections.abc import Iterator
from contextlib import contextmanager

import gmsh


@contextmanager
def gmsh_session() -> Iterator[None]:
    if gmsh.isInitialized():
        gmsh.finalize()  # the user's model and options would become part of ours
    # An interruptible session would take SIGINT away from the run's own handler.
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)
        yield
    finally:
        gmsh.finalize()
