"""Hand-written C kernels as Python sees them. Structures are laid out from their C declarations."""

import ctypes
import functools
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from joulefem.fem.codegen import jit

_NUMBERS = {
    "long": ctypes.c_long,
    "int32_t": ctypes.c_int32,
    "int64_t": ctypes.c_int64,
    "double": ctypes.c_double,
}


class Structure(ctypes.Structure):
    """A pointer given by name takes an array or a ctypes object, which `held` keeps alive.

    An array of plain numbers is copied if its type is not the declared one, or if it has gaps.
    """

    pointees: ClassVar[dict[str, str]]

    def __init__(self, *values: Any, **members: Any) -> None:
        super().__init__(*values)
        self.held: dict[str, Any] = {}
        known = {field[0] for field in self._fields_}
        for name, value in members.items():
            if name not in known:
                raise AttributeError(name)
            self.held[name] = value
            if (pointee := self.pointees.get(name)) in _NUMBERS:
                value = self.held[name] = np.ascontiguousarray(value, _NUMBERS[pointee])
            if pointee:
                is_array = isinstance(value, np.ndarray)
                value = _converted(value) if is_array else ctypes.addressof(value)
            setattr(self, name, value)


class Kernels:
    """C files that compile as one, when a function of theirs is first needed."""

    def __init__(self, files: Iterable[Path], flags: Sequence[str] = ()) -> None:
        self._source, self._flags = "\n".join(file.read_text() for file in files), flags
        self._code = re.sub(r"/\*.*?\*/", "", self._source, flags=re.DOTALL)
        self._structures: dict[str, Any] = {}

    @functools.cached_property
    def library(self) -> ctypes.CDLL:
        build = functools.partial(jit.compile_c, self._source, self._flags)
        folder = jit.cached_for_processor((self._source, self._flags), build)
        return ctypes.CDLL(str(folder / "kernel.so"))

    def bind(self, name: str, *arguments: Any) -> Callable[..., float]:
        """A function with its first arguments: contiguous arrays, structures, floats and ints.

        They are converted once, so arrays must then only change in place. The result is the
        function's double, and means nothing if it returns none.
        """
        function = getattr(self.library, name)
        function.restype = ctypes.c_double
        bound = tuple(map(_converted, arguments))
        return lambda *rest: float(function(*bound, *map(_converted, rest)))

    def call(self, name: str, *arguments: Any) -> float:
        return self.bind(name, *arguments)()

    def enumeration(self, name: str) -> tuple[str, ...]:
        """The members of `enum NAME`, in lower case."""
        body = self._code.partition(f"enum {name} ")[2].partition("}")[0]
        return tuple(re.findall(r"\w+", body.lower()))

    def structure(self, name: str) -> Any:
        """The class for `typedef struct {...} NAME`, of which `np.dtype` makes an array's type.

        Its members are pointers, numbers, arrays of numbers, or other such structures.
        """
        if name not in self._structures:
            self._structures[name] = type(name, (Structure,), self._layout(name))
        return self._structures[name]

    def _layout(self, name: str) -> dict[str, Any]:
        (body,) = re.findall(rf"typedef struct \{{([^}}]*)\}} {name};", self._code)
        fields: list[tuple[str, Any]] = []
        pointees = {}
        for kind, members in re.findall(r"(?:const )?(\w+) ([^;]+);", body):
            for star, member, length in re.findall(r"(\*?)([A-Za-z_]\w*)(?:\[(\d+)\])?", members):
                if star:
                    pointees[member] = kind
                    fields.append((member, ctypes.c_void_p))
                else:
                    one: Any = _NUMBERS.get(kind) or self.structure(kind)
                    fields.append((member, one * int(length) if length else one))
        return {"_fields_": fields, "pointees": pointees}


def _converted(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        if not argument.flags.c_contiguous:
            raise ValueError("a kernel was given an array that is not contiguous")
        # NumPy's `data_as` makes a reference cycle, and those pile up between collections.
        pointer: Any = ctypes.c_void_p(argument.ctypes.data)
        pointer.kept_alive = argument
        return pointer
    if isinstance(argument, ctypes.Structure):
        return ctypes.byref(argument)
    return ctypes.c_double(argument) if isinstance(argument, float) else ctypes.c_int64(argument)
