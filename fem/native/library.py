"""C functions and structures as Python sees them: by their own names, through cffi."""

import functools
import json
import re
import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from joulefem.fem.codegen import jit

_HERE = Path(__file__).parent
# Vectors are viewed as arrays, and nothing waits for a floating-point trap.
_FLAGS = ("-fno-strict-aliasing", "-fno-trapping-math")
_DTYPES = {"double": "float64", "float": "float32", "long": "int64", "_Bool": "bool"}
_DTYPES |= {f"{name}_t": name for name in ("int32", "int64", "uint8")}


def native(name: str) -> str:
    """The text of one of the C files in this folder."""
    return (_HERE / f"{name}.c").read_text()


class Structure:
    """A C structure, whose members are attributes. It keeps alive the arrays that it points to."""

    def __init__(self, library: "Library", name: str, members: dict[str, Any]) -> None:
        vars(self).update(_library=library, _held={}, pointer=library.ffi.new(f"{name} *"))
        vars(self)["_types"] = {n: f.type for n, f in library.ffi.typeof(name).fields}
        for member, value in members.items():
            setattr(self, member, value)

    def __setattr__(self, member: str, value: Any) -> None:
        converted = self._library.converted(value, self._types[member], member)
        setattr(self.pointer, member, converted)
        self._held[member] = (value, converted) if isinstance(value, list) else value

    def __getattr__(self, member: str) -> Any:
        held = self._held.get(member)
        return held if isinstance(held, np.ndarray) else getattr(self.pointer, member)


class Library:
    """C that follows elementary.c, compiled for this processor when it is first needed.

    Its source may be a function, if `key` tells it from any other.
    """

    def __init__(
        self, source: str | Callable[[], str], key: str = "", flags: tuple[str, ...] = ()
    ) -> None:
        self._source, self._flags = source, (*_FLAGS, *flags)
        self._key = source if isinstance(source, str) else key

    @functools.cached_property
    def _folder(self) -> Path:
        def build(folder: Path) -> None:
            own = self._source if isinstance(self._source, str) else self._source()
            source = native("elementary") + own
            _write_interface(source, folder)
            jit.compile_c(source, self._flags, folder)

        return jit.cached_for_processor((self._key, _own_text(), self._flags), build)

    @property
    def ffi(self) -> Any:
        return _loaded(self._folder)[0]

    def function(self, name: str) -> Any:
        """As cffi has it, for calls that must be quick."""
        return getattr(_loaded(self._folder)[1], name)

    def structure(self, name: str, **members: Any) -> Structure:
        return Structure(self, name, members)

    def bind(self, function: str, /, **arguments: Any) -> Callable[..., Any]:
        """Some arguments are converted once, so arrays must then only change in place. The rest
        come with each call, by name."""
        call, names = self.function(function), _loaded(self._folder)[2][function]
        types = dict(zip(names, self.ffi.typeof(call).args, strict=True))
        if unknown := arguments.keys() - types.keys():
            raise TypeError(f"{function} has no parameter {min(unknown)}")
        given = [self.converted(arguments.get(name), types[name], name) for name in names]
        due = [
            (place, name, types[name]) for place, name in enumerate(names) if name not in arguments
        ]

        def bound(_alive: Any = arguments, /, **rest: Any) -> Any:
            for place, name, ctype in due:
                given[place] = self.converted(rest[name], ctype, name)
            return call(*given)

        return bound

    def converted(self, value: Any, ctype: Any, name: str) -> Any:
        if isinstance(value, Structure):
            return (
                self.ffi.cast(ctype, value.pointer) if ctype.kind == "pointer" else value.pointer[0]
            )
        if isinstance(value, list):  # of structures
            return self.ffi.new(f"{ctype.item.cname}[]", [each.pointer[0] for each in value])
        if not isinstance(value, np.ndarray):
            return value
        item = ctype.item
        while item.kind == "array":
            item = item.item
        if not value.flags.c_contiguous or _DTYPES.get(item.cname, value.dtype.name) != value.dtype:
            raise TypeError(f"{name} must be a contiguous array of {item.cname}")
        return self.ffi.cast(ctype, self.ffi.from_buffer(value))


@functools.cache
def _own_text() -> str:
    return native("elementary") + Path(__file__).read_text()


@functools.cache
def _loaded(folder: Path) -> tuple[Any, Any, dict[str, list[str]]]:
    ffi = runpy.run_path(str(folder / "interface.py"))["ffi"]
    parameters = json.loads((folder / "parameters.json").read_text())
    return ffi, ffi.dlopen(str(folder / "kernel.so")), parameters


def _write_interface(source: str, folder: Path) -> None:
    """Parsed once, here: loading what cffi writes takes a millisecond, and parsing a hundred."""
    import cffi
    from cffi.recompiler import make_py_source
    from pycparser import c_ast, c_parser

    declarations = _without_bodies(jit.preprocessed(re.sub(r"#include .*", "", source)))
    builder = cffi.FFI()
    builder.cdef(declarations)
    make_py_source(builder, "interface", str(folder / "interface.py"))
    standard = "".join(f"typedef int {name};" for name in _DTYPES if name.endswith("_t"))
    parameters = {
        item.name: [each.name for each in item.type.args.params]
        for item in c_parser.CParser().parse(standard + declarations).ext
        if isinstance(item.type, c_ast.FuncDecl)
    }
    (folder / "parameters.json").write_text(json.dumps(parameters))


def _without_bodies(code: str) -> str:
    """The types, and the functions that are not static. A vector's type stands for its lanes'."""
    declarations, start, depth, head = [], 0, 0, ""
    for mark in re.finditer(r"[{};]", code):
        if mark[0] == "{" and not depth:
            head = code[start : mark.start()].strip()
        depth += {"{": 1, "}": -1}.get(mark[0], 0)
        ends_function = mark[0] == "}" and head.endswith(")")
        if not depth and (ends_function or mark[0] == ";"):
            declarations.append(f"{head};" if ends_function else code[start : mark.end()].strip())
            start, head = mark.end(), ""
    return "\n".join(each for each in declarations if not each.startswith("static"))
