"""The registered models. Their modules are found by name and loaded only when needed."""

import importlib
from dataclasses import dataclass
from typing import Any

from joulefem.base.errors import InputError, suggest


@dataclass(frozen=True)
class Model:
    name: str
    title: str
    package: str
    """Its folder under solvers/, postprocess/ and verification/."""

    @property
    def schema(self) -> Any:
        return self._module("solvers", "case.keys").Case

    @property
    def solver(self) -> Any:
        return self._numerical_module("solvers", "solve")

    @property
    def checks(self) -> Any:
        return self._numerical_module("verification", "checks").CHECKS

    @property
    def analysis(self) -> Any:
        return self._module("postprocess", "analysis")

    @property
    def figures(self) -> Any:
        return self._module("postprocess", "figures").figures

    def _numerical_module(self, layer: str, module: str) -> Any:
        importlib.import_module("mpi4py.MPI")  # DOLFINx finds the MPI library only after this
        return self._module(layer, module)

    def _module(self, layer: str, module: str) -> Any:
        return importlib.import_module(f"joulefem.{layer}.{self.package}.{module}")


MODELS = {
    model.name: model
    for model in (
        Model("transducer", "Magnet transducer", "magnetics"),
        Model("vawt", "Vertical-axis wind turbine", "vawt"),
        Model("pv", "PV cell", "pv"),
        Model("battery", "Li-ion cell", "battery"),
    )
}


def find_model(name: object, source: object) -> Model:
    if model := MODELS.get(str(name).strip().lower()):
        return model
    if name is None:
        choices = ", ".join(f'"{known}"' for known in MODELS)
        raise InputError(
            f"{source}: model is missing; begin the file with model = one of {choices}"
        )
    raise InputError(f'{source}: model = "{name}" is unknown; {suggest(str(name), MODELS)}')
