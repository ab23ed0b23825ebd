"""The Python functions that a case holds in place of its model's laws, or beside them."""

import hashlib
import types
from collections.abc import Callable, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

from joulefem.base.errors import InputError, suggest

Laws = Mapping[str, Callable[..., Any]]
_DEEPEST = 6


def changed_laws(laws: Laws, changes: Mapping[str, Any], known: Sequence[str], source: str) -> Laws:
    if not isinstance(changes, Mapping):
        raise InputError(f"{source}: give the laws by name, as in {{name: function}}")
    faults = []
    for name, law in changes.items():
        if not isinstance(name, str) or "*" in name or not any(fnmatchcase(name, k) for k in known):
            choices = [pattern.replace("*", "NAME") for pattern in known]
            remedy = suggest(str(name), choices) if known else "this model takes none"
            faults.append(f"{source}: the law {name} is unknown; {remedy}")
        elif law is None and name not in laws:
            faults.append(f"{source}: the case has no law {name} of yours to remove")
        elif law is not None and not callable(law):
            faults.append(f"{source}: the law {name} is no function; give one of UFL expressions")
    if faults:
        raise InputError("\n".join(faults))
    return {name: law for name, law in {**laws, **changes}.items() if law is not None}


def digest_of_function(function: Callable[..., Any]) -> str:
    """Changes with its code, and with the numbers and the module's functions that it refers to.

    So results are not taken for those of a function that was edited in a notebook.
    """
    home = getattr(getattr(function, "func", function), "__module__", None)
    return hashlib.sha256(repr(_essence(function, home, _DEEPEST)).encode()).hexdigest()[:12]


def _essence(value: Any, home: str | None, room: int) -> Any:
    def inner(*items: Any) -> list[Any]:
        return [_essence(item, home, room - 1) for item in items] if room else []

    if value is None or isinstance(value, str | bytes | int | float | complex):
        return value
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_names, inner(*value.co_consts)
    if isinstance(value, types.FunctionType):
        if value.__module__ != home:
            return value.__qualname__
        cells = [cell.cell_contents for cell in value.__closure__ or () if cell != types.CellType()]
        used = [value.__globals__.get(name) for name in _names_in(value.__code__)]
        return inner(value.__code__, value.__defaults__, value.__kwdefaults__, *cells, *used)
    if isinstance(value, types.MethodType):
        return inner(value.__func__, value.__self__)
    if isinstance(value, tuple | list):
        return inner(*value)
    if isinstance(value, dict):
        return inner(*value, *value.values())
    if type(value).__module__ == "numpy" and hasattr(value, "tobytes"):
        return hashlib.sha256(value.tobytes()).hexdigest()
    if hasattr(type(value), "func") and hasattr(value, "keywords"):  # functools.partial
        return inner(value.func, value.args, value.keywords)
    if type(value).__module__ == home:
        return inner(vars(type(value)).get("__call__"), getattr(value, "__dict__", None))
    return type(value).__name__


def _names_in(code: types.CodeType) -> list[str]:
    inner = [each for each in code.co_consts if isinstance(each, types.CodeType)]
    return [*code.co_names, *(name for each in inner for name in _names_in(each))]
