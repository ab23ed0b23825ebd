"""A steel's B-H curve, from a table with or without a header, or from a Pyleecan material."""

import json
import re
from dataclasses import replace

import numpy as np

from joulefem.base.reading.columns import NoHeaderError, read_bare, read_columns
from joulefem.base.reading.quantities import Quantity
from joulefem.base.reading.source import Source, read_source
from joulefem.base.schema import Files
from joulefem.base.tables import Array
from joulefem.solvers.magnetics.physics.materials import MU_0, BHCurve

FIELD_STRENGTH = Quantity(
    "field_strength_A_m",
    "A/m",
    "(magnetic)?field(strength|intensity)h?|h(field|max|peak|pk|m)?|feldstärke "
    "magneticfield|field|magneti[sz]ing(force|field)h?",
    "A/m",
)
FLUX_DENSITY = Quantity(
    "flux_density_T",
    "T",
    "(magnetic)?(fluxdensity|induction)b?|b(field|max|peak|pk|m)?|flussdichte flux",
    "T",
)
POLARISATION = Quantity("polarisation_T", "T", "(magnetic)?polari[sz]ationj?|j(max|peak)?", "T")
_LIKELY_PERMEABILITY = 3e4


def read_bh_curve(written: object, files: Files) -> BHCurve:
    source = read_source(written, files)
    if source.file.content.lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"{"):
        h, b = _of_pyleecan(source)
        files.note(f"read {source.path}: {len(h)} rows of mag.BH_curve, H in A/m and B in T")
        return BHCurve.from_rows(h, b)
    try:
        reading = read_columns(source, FIELD_STRENGTH, [FLUX_DENSITY, POLARISATION])
    except NoHeaderError as error:
        bare = read_bare(source, [FIELD_STRENGTH, FLUX_DENSITY])
        # Pyleecan's workbook has a bare sheet, and names B on another of losses.
        if not bare or (error.has_names and bare.lines[0] > 1):
            raise
        reading = bare
        if np.abs(bare[FLUX_DENSITY]).max() > np.abs(bare[FIELD_STRENGTH]).max():
            swapped = zip(bare.columns.items(), reversed(bare.columns.values()), strict=True)
            columns = {key: replace(other, unit=own.unit) for (key, own), other in swapped}
            reading = replace(bare, columns=columns)
    files.note(reading.note())
    h = reading[FIELD_STRENGTH]
    b = reading[FLUX_DENSITY] if FLUX_DENSITY in reading else reading[POLARISATION] + MU_0 * h
    curve = BHCurve.from_rows(h, b)
    # In Oe or kA/m, the same numbers would make an ordinary steel 80 or 1000 times as permeable.
    is_unit_unknown = re.search(r"[(\[]", reading.columns[FIELD_STRENGTH].name)
    if (
        is_unit_unknown
        or curve.permeabilities(curve.field_strength)[0].max() > _LIKELY_PERMEABILITY
    ):
        files.caution(*reading.assumptions([FIELD_STRENGTH]))
    return curve


def _of_pyleecan(source: Source) -> tuple[Array, Array]:
    try:
        rows = np.array(json.loads(source.file.text())["mag"]["BH_curve"]["value"], dtype=float)
    except (ValueError, LookupError, TypeError, RecursionError):
        rows = np.empty(0)
    if rows.ndim != 2 or rows.shape[1] != 2 or not np.isfinite(rows).all():
        raise ValueError(
            "is JSON without rows of H and B under mag.BH_curve.value; give a Pyleecan material "
            "that holds its curve, or the table that it refers to"
        )
    return rows[:, 0], rows[:, 1]
