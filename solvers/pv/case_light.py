"""The keys of a PV case that make pairs: the light, the water it crosses, or a given rate."""

from typing import Any

import numpy as np

from joulefem.base.errors import suggest
from joulefem.base.schema import Files, Table, number, parsed, quantity
from joulefem.solvers.pv.optics import SPECTRA, Spectral


def _spectral(written: Any, files: Files, column: str, to_si: float) -> Spectral:
    rows = files.read(written).columns("wavelength_nm", column)
    order = np.argsort(rows["wavelength_nm"])
    nanometres, values = rows["wavelength_nm"][order], rows[column][order]
    if len(nanometres) < 2 or not np.diff(nanometres).all():
        raise ValueError("needs two rows or more, each with a wavelength of its own")
    if nanometres[0] <= 0 or not nanometres[-1] > 100 or not nanometres[0] < 5000:
        raise ValueError(
            f"spans {nanometres[0]:g} to {nanometres[-1]:g}, which is not sunlight: "
            "give wavelength_nm in nanometres, above zero"
        )
    if values.min() < 0:
        raise ValueError(f"has a negative {column} at {nanometres[values.argmin()]:g} nm: use 0")
    return Spectral.of(nanometres * 1e-9, values * to_si)


def absorption_key(meaning: str) -> Any:
    return parsed(
        lambda written, files: _spectral(written, files, "absorption_1_m", 1),
        meaning,
        accepts="CSV file with wavelength_nm and absorption_1_m",
        example="absorption.csv",
        default=None,
    )


def _spectrum(written: Any, files: Files) -> str | Spectral:
    text = str(written).strip()
    if (name := text.upper().replace(" ", "")) in SPECTRA:
        return name
    if name.startswith("AM") and not (files.folder / text).exists() and len(name) < 8:
        raise ValueError(f"is neither a standard spectrum nor a file; {suggest(text, SPECTRA)}")
    spectrum = _spectral(written, files, "irradiance_W_m2_nm", 1e9)
    if not any(spectrum.values):
        raise ValueError("holds no light: give an irradiance above zero")
    return spectrum.subdivided()


class Light(Table):
    spectrum: str | Spectral = parsed(
        _spectrum,
        "Spectrum above the water and the cell's surfaces",
        accepts='"AM1.5G", "AM1.5D", "AM0", or CSV with wavelength_nm and irradiance_W_m2_nm',
        default="AM1.5G",
    )
    suns: float = number("Factor on the spectrum", default=1, ge=1e-9, le=1e4)
    reflectance: float = number("Share lost at all surfaces, water's too", default=0, ge=0, lt=1)


class Water(Table):
    depth: float = quantity("m", "Of water above the cell", example="20 cm", ge=0, le=1000)
    turbidity: float = quantity("1/m", "Extinction added to the water's", default="0 1/m", ge=0)
    absorption: Spectral | None = absorption_key("In place of pure water's absorption")


class Generation(Table):
    surface_rate: float = quantity(
        "m^-3/s", "Pairs generated at the lit face", example="1e21 cm^-3/s", gt=0, le=1e36
    )
    decay_length: float = quantity(
        "m", "Depth over which the rate falls by e", example="1 um", ge=1e-9, le=1e6
    )
