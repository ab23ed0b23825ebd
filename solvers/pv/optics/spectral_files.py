"""Absorption and spectra over wavelength, from users' files."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from joulefem.base.constants import PHOTON_ENERGY
from joulefem.base.reading.columns import NoHeaderError, Reading, read_bare, read_columns
from joulefem.base.reading.file import InputFile
from joulefem.base.reading.quantities import Quantity
from joulefem.base.reading.source import Source, read_source
from joulefem.base.schema import Files
from joulefem.base.tables import Array
from joulefem.solvers.pv.optics.light import Spectral

WAVELENGTH = Quantity(
    "wavelength_nm",
    "nm",
    "λk wavelength|wvlgth|wavelen|wave|wl|lambda|λ|wellenlänge nm|[uμ]m|microns",
    "nm",
    {"nm": "nm", "um": "um", "μm": "um", "microns": "um"},
)
ENERGY = Quantity("photon_energy_eV", "eV", "(photon)?energy|e|hν|ev", None, {"ev": "eV"})
ABSORPTION = Quantity(
    "absorption_1_m", "1/m", "absorption(coefficient|coeff)?(α|alpha)?|alpha|α|abscoeff a"
)
EXTINCTION = Quantity("k", "", "k|κ|kappa|extinction(coefficient|coeff)?k? imn")
_INDEX = Quantity("n", "", "n")
IRRADIANCE = Quantity(
    "irradiance_W_m2_nm",
    "W/m^2/nm",
    "(spectral)?irradiance|global(37)?(tilt(ed)?)?(irradiance)?|am15(g|global)? "
    "direct(circumsolar)?|am15d|etr|extraterrestrial|am0|intensity|spectrum",
    "W/m^2/nm",
    is_known_by_unit=True,
)
_EXTRATERRESTRIAL, _DIRECT = (Quantity(name, "", name) for name in ("etr", "direct"))
_WOOLLAM = re.compile(r".*\n *(nm|eV|angstroms|microns) *\n *nk *(?=\n)", re.IGNORECASE)
_INFRARED_NM = 1200
_LIKELY_SUNS = (1e-3, 3e3)  # W/m², below and above which an assumed unit is in doubt


def read_absorption(written: object, files: Files) -> Spectral:
    source = _as_table(read_source(written, files))
    try:
        reading = read_columns(source, [WAVELENGTH, ENERGY], [ABSORPTION, EXTINCTION])
    except NoHeaderError as error:
        if error.has_names or not (bare := read_bare(source, [WAVELENGTH, _INDEX, EXTINCTION])):
            raise
        reading = bare
        key = source.with_key("columns = { wavelength_nm = 1, k = 3 }")
        files.caution(
            f"{source.path} has no header, so its columns are taken as wavelength, n and k; "
            f"say what they are, as in {key}"
        )
    reading, nanometres = _wavelengths(reading, files)
    if ABSORPTION in reading:
        files.note(reading.note())
        return _spectral(reading, nanometres, reading[ABSORPTION], "absorption_1_m")
    files.note(reading.note("the absorption is 4 pi k over the wavelength"))
    with np.errstate(divide="ignore", invalid="ignore"):
        return _spectral(reading, nanometres, 4e9 * np.pi * reading[EXTINCTION] / nanometres, "k")


def read_spectrum(written: object, files: Files) -> Spectral:
    source = read_source(written, files)
    try:
        reading = read_columns(source, WAVELENGTH, IRRADIANCE)
    except NoHeaderError:
        if not (bare := _bare_spectrum(source)):
            raise
        reading = bare
    reading, nanometres = _wavelengths(reading, files)
    files.note(reading.note())
    spectrum = _spectral(reading, nanometres, reading[IRRADIANCE] * 1e9, IRRADIANCE.name)
    if not any(spectrum.values):
        raise ValueError("holds no light: give an irradiance above zero")
    power = abs(float(np.trapezoid(reading[IRRADIANCE], nanometres)))
    is_standard = any(re.match("etr|extrat", name, re.IGNORECASE) for name in reading.names)
    is_standard |= len(reading.names) == 4 and not any(reading.names)
    if not (is_standard and _LIKELY_SUNS[0] < power < _LIKELY_SUNS[1]):
        files.caution(*reading.assumptions([IRRADIANCE]))
    return spectrum


def _bare_spectrum(source: Source) -> Reading | None:
    """Two columns, or the four of G173, which its span and their order of size make known."""
    table = read_bare(source, [WAVELENGTH, _EXTRATERRESTRIAL, IRRADIANCE, _DIRECT])
    if table and table[WAVELENGTH][[0, -1]].tolist() == [280, 4000]:
        sums = [table[each].sum() for each in (_DIRECT, IRRADIANCE, _EXTRATERRESTRIAL)]
        used = {each: table.columns[each] for each in (WAVELENGTH, IRRADIANCE)}
        return replace(table, columns=used) if sums == sorted(sums) else None
    pair = read_bare(source, [WAVELENGTH, IRRADIANCE])
    # A name may tell of another quantity, such as a flux of photons.
    return pair if pair and not any(pair.names) else None


def _wavelengths(reading: Reading, files: Files) -> tuple[Reading, Array]:
    """In nm. Light's wavelengths in m, um and nm lie far enough apart to tell a missing unit."""
    if ENERGY in reading:
        return reading, 1e9 * PHOTON_ENERGY / np.where(reading[ENERGY] > 0, reading[ENERGY], -1)
    column = reading.columns[WAVELENGTH]
    if column.is_unit_assumed and (shortest := column.values.min()) < 10:
        unit, size = ("m", 1e9) if column.values.max() < 1e-3 else ("um", 1e3)
        if shortest < 1.5 or unit == "m":
            column = replace(column, values=column.values * size, unit=unit)
    if column.values.min() > _INFRARED_NM:  # as ångströms would be
        files.caution(*reading.assumptions([WAVELENGTH]))
    return replace(reading, columns=reading.columns | {WAVELENGTH: column}), column.values


def _spectral(reading: Reading, nanometres: Array, values: Array, name: str) -> Spectral:
    if nanometres.min() <= 0 or not nanometres.max() > 100 or not nanometres.min() < 5000:
        raise ValueError(
            f"spans {nanometres.min():g} to {nanometres.max():g} nm, which is not sunlight: "
            "give wavelength_nm in nanometres, above zero, or put its unit in the header"
        )
    if values.min() < 0:
        raise ValueError(
            f"has a negative {name} at {nanometres[values.argmin()]:g} nm, in line "
            f"{reading.lines[values.argmin()]}: "
            + ("use 0" if values.max() > 0 else "turn the sign of the whole column")
        )
    # Tables that join two measurements repeat a row at the joint, and rounding repeats others.
    distinct, place, counts = np.unique(nanometres, return_inverse=True, return_counts=True)
    means = np.bincount(place, values) / counts
    differs = np.abs(values - means[place]) > 0.1 * means[place]
    if len(distinct) < 2 or differs.any():
        where = f"; line {reading.lines[differs][-1]} repeats one" if differs.any() else ""
        raise ValueError(f"needs two rows or more, each with a wavelength of its own{where}")
    return Spectral.of(distinct * 1e-9, means)


def _as_table(source: Source) -> Source:
    """The table in a file of refractiveindex.info or Woollam, with its lines where they were."""
    if source.file.content.startswith(b"PK"):
        return source
    text = source.file.text()
    if re.search(r"^DATA:", text, re.MULTILINE):
        text = _k_of_yaml(text)
    elif re.match(r"wl\Wn\n", text) and (block := re.search(r"^wl\Wk$", text, re.MULTILINE)):
        text = "\n" * text.count("\n", 0, block.start()) + text[block.start() :]
    elif found := _WOOLLAM.match(text):
        unit = found[1].lower()
        text = (
            f"\n\n{'energy_eV' if unit == 'ev' else f'wavelength_{unit}'} n k{text[found.end() :]}"
        )
    else:
        return source
    return replace(source, file=InputFile(source.file.name, text.encode()))


def _k_of_yaml(text: str) -> str:
    import yaml

    headers = {"tabulated nk": "wavelength_um n k", "tabulated k": "wavelength_um k"}
    try:
        # Nodes keep their lines, and build no object.
        parts = _entries(yaml.compose(text, yaml.SafeLoader))["DATA"].value
        for part in map(_entries, parts):
            if header := headers.get(part["type"].value):
                return f"{'\n' * part['data'].start_mark.line}{header}\n{part['data'].value}"
    except (yaml.YAMLError, LookupError, TypeError, AttributeError, ValueError, RecursionError):
        raise ValueError("is not YAML as refractiveindex.info writes it; fetch it again") from None
    raise ValueError('holds n alone; choose an entry with "tabulated nk" or "tabulated k"')


def _entries(mapping: Any) -> dict[str, Any]:
    return {key.value: value for key, value in mapping.value}
