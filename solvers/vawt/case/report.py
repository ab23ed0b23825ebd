"""The keys that choose what a turbine's report shows. No solver reads them."""

from typing import Any

from joulefem.base.schema import Files, Table, parsed, read_quantity

_MOST_AZIMUTHS = 12
_EXAMPLE = ["45 deg", "90 deg"]


def _read_azimuths(written: Any, _: Files) -> tuple[float, ...]:
    angles = [written] if isinstance(written, str) else written
    if not isinstance(angles, list | tuple) or not 1 <= len(angles) <= _MOST_AZIMUTHS:
        raise ValueError(f'is no list of 1 to {_MOST_AZIMUTHS} angles; write ["45 deg", "90 deg"]')
    found = []
    for angle in angles:
        try:
            found.append(read_quantity(angle, "rad", "90 deg"))
        except ValueError as error:
            raise ValueError(f"has {angle}, which {error}") from None
    return tuple(found)


class Report(Table):
    azimuths: tuple[float, ...] | None = parsed(
        _read_azimuths,
        "Where velocity, pressure and surface pressure are shown, by the nearest snapshot; by "
        "default 60, 90, 120 and 270 deg. `--resume` changes it in a finished run",
        accepts=f"list of up to {_MOST_AZIMUTHS} angles",
        example=_EXAMPLE,
        default=None,
    )
