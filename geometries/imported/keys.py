"""The table with which a case names its own mesh, and the base of the tables that hold one."""

from typing import Any
from weakref import WeakKeyDictionary

from joulefem.base.errors import suggest
from joulefem.base.schema import Faults, Files, Table, parsed, read_quantity, rule, table
from joulefem.base.validation import tables_in
from joulefem.geometries.imported.mesh import Mesh, MeshError, MeshNeeds
from joulefem.geometries.imported.naming import named_mesh
from joulefem.geometries.imported.reading import MeshFile, read_mesh_file

# So that the cases of a sweep check their mesh once.
_CHECKED: WeakKeyDictionary[MeshFile, dict[str, Mesh | tuple[str, ...]]] = WeakKeyDictionary()


def _read_unit(value: Any, _: Files) -> float:
    text = str(value).strip()
    try:
        return read_quantity(text if text[:1] in "0123456789." else f"1 {text}", "m", "mm", gt=0)
    except ValueError:
        raise ValueError('is not a unit of length; give one such as "m", "mm" or "um"') from None


def _read_names(value: Any, _: Files) -> dict[str, tuple[str, ...]]:
    if isinstance(value, dict):
        lists = {key: item if isinstance(item, list) else [item] for key, item in value.items()}
        if all(items and all(type(i) in (str, int) for i in items) for items in lists.values()):
            return {key.lower(): tuple(map(str, items)) for key, items in lists.items()}
    raise ValueError(
        'is not a table of names or numbers; write it as names = { glass = "Top", frame = [4, 5] }'
    )


class OwnMesh(Table):
    file: MeshFile = parsed(
        read_mesh_file,
        "The mesh, with the [names that the model needs](meshes.md)",
        accepts="Gmsh 2.2 or 4.1 file, or another format that meshio reads",
        example="device.msh",
    )
    unit: float = parsed(
        _read_unit, "Of the file's coordinates", accepts="unit of length", example="mm"
    )
    names: dict[str, tuple[str, ...]] = parsed(
        _read_names,
        "The file's groups for each of the model's names, where they differ",
        accepts="table of a name, a number or a list of them",
        default={},
    )

    def checked(self, needs: MeshNeeds) -> Mesh | tuple[str, ...]:
        """The mesh, or its faults."""
        from joulefem.geometries.imported.soundness import sound_mesh

        known, key = _CHECKED.setdefault(self.file, {}), repr((self.unit, self.names, needs))
        if key not in known:
            try:
                known[key] = sound_mesh(named_mesh(self.file, self.unit, self.names, needs), needs)
            except MeshError as error:
                known[key] = error.args
        return known[key]


class Meshable(Table):
    """A table whose geometry the user's own mesh may replace. It says what it needs of one."""

    mesh: OwnMesh | None = table("Your own mesh, in place of the built-in geometry", default=None)

    def mesh_needs(self) -> MeshNeeds:
        raise NotImplementedError

    @property
    def own_mesh(self) -> Mesh | None:
        """The user's mesh. To a rule it is also None if it has faults, which are reported."""
        found = self.mesh.checked(self.mesh_needs()) if self.mesh else None
        return found if isinstance(found, Mesh) else None

    @rule
    def has_usable_mesh(self) -> Faults:
        if not self.mesh:
            return
        needs = self.mesh_needs()
        wanted = [*needs.regions, *needs.boundaries]
        for name in self.mesh.names:
            if name not in wanted:
                yield f"mesh.names.{name}", f"is for no name of the model; {suggest(name, wanted)}"
        if not isinstance(found := self.mesh.checked(needs), Mesh):
            for fault in found:
                yield "mesh.file", fault


def meshable_tables(case: Table) -> dict[str, Meshable]:
    """The case's tables that take an own mesh, by that mesh's dotted key."""
    return {f"{prefix}mesh": item for prefix, item in tables_in(case) if isinstance(item, Meshable)}
