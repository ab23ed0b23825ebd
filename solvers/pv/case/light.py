"""The keys of a PV case that make pairs: the light, the water it crosses, or a given rate."""

from typing import Any

from joulefem.base.errors import suggest
from joulefem.base.schema import Files, Table, number, parsed, quantity
from joulefem.solvers.pv.optics.light import SPECTRA, Spectral
from joulefem.solvers.pv.optics.spectral_files import read_absorption, read_spectrum


def absorption_key(meaning: str) -> Any:
    return parsed(
        read_absorption,
        meaning,
        accepts="data file with wavelength, and absorption or k",
        columns=("wavelength_m", "absorption_1_m"),
        example="absorption.csv",
        default=None,
    )


def _spectrum(written: Any, files: Files) -> str | Spectral:
    text = str(written).strip()
    if (name := text.upper().replace(" ", "")) in SPECTRA:
        return name
    if name.startswith("AM") and not (files.folder / text).exists() and len(name) < 8:
        raise ValueError(f"is neither a standard spectrum nor a file; {suggest(text, SPECTRA)}")
    return read_spectrum(written, files).subdivided()


class Light(Table):
    spectrum: str | Spectral = parsed(
        _spectrum,
        "Spectrum above the water and the cell's surfaces",
        accepts='"AM1.5G", "AM1.5D", "AM0", or data file with wavelength and irradiance',
        columns=("wavelength_m", "irradiance_W_m2_m"),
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
