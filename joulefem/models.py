"""The registered models. Their modules are found by name and loaded only when needed."""

import importlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from joulefem.base.errors import InputError, suggest

if TYPE_CHECKING:
    from joulefem.base.model import Model


@dataclass(frozen=True)
class Registered:
    name: str
    title: str
    package: str
    """Its folder under solvers/, postprocess/ and verification/."""
    class_name: str
    """In that folder's solve.py."""

    @property
    def schema(self) -> Any:
        return self._module("solvers", "case.keys").Case

    @property
    def solver(self) -> "type[Model]":
        solver: type[Model] = getattr(self._numerical_module("solvers", "solve"), self.class_name)
        return solver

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
        Registered("transducer", "Magnet transducer", "magnetics", "TransducerModel"),
        Registered("vawt", "Vertical-axis wind turbine", "vawt", "TurbineModel"),
        Registered("pv", "PV cell", "pv", "PVModel"),
        Registered("battery", "Li-ion cell", "battery", "BatteryModel"),
    )
}


def find_model(name: object, source: object) -> Registered:
    if model := MODELS.get(str(name).strip().lower()):
        return model
    if name is None:
        choices = ", ".join(f'"{known}"' for known in MODELS)
        raise InputError(
            f"{source}: model is missing; begin the file with model = one of {choices}"
        )
    raise InputError(f'{source}: model = "{name}" is unknown; {suggest(str(name), MODELS)}')
