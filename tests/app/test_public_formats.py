"""Curves, spectra and rides in the layouts in which others publish them."""

import json
import math

import numpy as np
import openpyxl
import pytest

from joulefem.base.schema import Files
from joulefem.solvers.magnetics.case.bh_file import read_bh_curve
from joulefem.solvers.magnetics.case.speed import read_speed
from joulefem.solvers.pv.optics.spectral_files import read_absorption, read_spectrum

STEEL = [(0, 0), (200, 0.9), (1000, 1.4), (20000, 1.9)]


@pytest.fixture
def read(tmp_path):
    def with_reader(reader, text, **keys):
        (tmp_path / "data.txt").write_text(text)
        return reader({"file": "data.txt"} | keys, Files(tmp_path))

    return with_reader


def rows(form, scale=1):
    return "\n".join(form.format(h=h * scale, b=b) for h, b in STEEL)


@pytest.mark.parametrize(
    "text",
    [
        rows("{h} {b}"),
        rows("{b},{h}"),
        '"H (A_per_meter)"\t"B (tesla)"\n' + rows("{h}\t{b}"),
        "B [T];H [kA/m]\n" + rows("{b};{h}", 1e-3).replace(".", ","),
        "H (Oe),B (T)\n" + rows("{h},{b}", 4e-3 * math.pi),
        "H (Oersteds),B (kilogauss)\n"
        + "\n".join(f"{h * 4e-3 * math.pi},{10 * b}" for h, b in STEEL),
        "Magnetizing force (A-turns/m),B (Vs/m^2)\n" + rows("{h},{b}"),
        "// H B\n" + rows("{h} {b}"),
        rows("{h},{b},"),
        json.dumps({"mag": {"BH_curve": {"value": STEEL}}}),
    ],
)
def test_a_steel(read, text):
    h, b = np.transpose(STEEL)[:, 1:]
    secant = read(read_bh_curve, text).permeabilities(h)[0]
    assert secant * 4e-7 * math.pi * h == pytest.approx(b, rel=1e-6)


def test_a_workbook_with_a_bare_sheet_and_one_of_losses(tmp_path):
    book = openpyxl.Workbook()
    for row in STEEL:
        book.active.append(row)
    losses = book.create_sheet("LossData")
    for row in (("B [T]", "f [Hz]", "P[W/kg]"), (0.1, 50, 0.02)):
        losses.append(row)
    book.save(tmp_path / "steel.xlsx")
    assert read_bh_curve("steel.xlsx", Files(tmp_path)).field_strength[-1] == 20000


@pytest.mark.parametrize(
    "text",
    [
        "REFERENCES: x\nDATA:\n  - type: tabulated nk\n    data: |\n        0.5 4 0.05\n"
        "        1.0 3.5 0.001\n",
        "wl,n\n0.5,4\n1.0,3.5\n\nwl,k\n0.5,0.05\n1.0,0.001\n",
        "Wavelength (nm)\tn\tk\n1000\t3.5\t0.001\n500\t4\t0.05\n",
        "Silicon\nAngstroms\nnk\n5000 4 0.05\n10000 3.5 0.001\n",
        "Silicon\neV\nNK\n2.479684 4 0.05\n1.239842 3.5 0.001\n",
        "um n k\n0.5 4 0.05\n1 3.5 0.001\n",
        '"λ,n (nm)",n,"λ,k (nm)",k\n400,4,500,0.05\n600,4,1000,0.001\n900,4,,\n',
        "wavelength(nm),alpha(/cm)\n500,12566.37\n1000,125.6637\n",
    ],
)
def test_absorption(read, text):
    found = read(read_absorption, text).values
    assert found == pytest.approx([4 * math.pi * 1e5, 4 * math.pi * 1e3], rel=1e-6)


def test_the_standard_spectra(read):
    text = (
        "ASTM G173-03 Reference Spectra Derived from SMARTS v. 2.9.2,,,\nWvlgth nm,Etr W*m-2*nm-1,"
        "Global tilt  W*m-2*nm-1,Direct+circumsolar W*m-2*nm-1\n400,3,2,1\n800,6,5,4\n"
    )
    assert read(read_spectrum, text).values == pytest.approx([2e9, 5e9])
    direct = read(read_spectrum, text, columns={"irradiance_W_m2_nm": 4})
    assert direct.values == pytest.approx([1e9, 4e9])


@pytest.mark.parametrize(
    "text",
    [
        "280 3 2 1\n4000 6 5 4",
        "Wvlgth nm Etr W*m-2*nm-1 Global tilt  W*m-2*nm-1 D W*m-2*nm-1\n280 3 2 1\n4000 6 5 4",
        "Wavelength (nm),AM0 (W/m2/nm),AM1.5 (W/m2/nm)\n280,3,2\n4000,6,5",
        "Wavelength (nm),W m\N{EN DASH}2 nm\N{EN DASH}1\n280,2\n4000,5",
        "Wavelength (nm),Global W*m-2*nm-1,,Wavelength (nm),W*m-2*nm-1\n280,2.0,,120,3\n4000,5",
    ],
)
def test_the_global_spectrum_in_other_layouts(read, text):
    spectrum = read(read_spectrum, text)
    assert [*spectrum.wavelengths, *spectrum.values] == pytest.approx([280e-9, 4e-6, 2e9, 5e9])


def test_an_unknown_spectrum_does_not_yield_to_the_extraterrestrial_one(read):
    with pytest.raises(ValueError, match="two columns that fit"):
        read(read_spectrum, "Wavelength (nm),AM0 (W/m2/nm),Roof (W/m2/nm)\n280,3,2\n4000,6,5")


def test_wavelengths_that_may_be_angstroms_are_doubted(tmp_path):
    (tmp_path / "si.csv").write_text("Wavelength,n,k\n3000,5,4\n12000,3.5,0")
    read_absorption("si.csv", files := Files(tmp_path))
    assert '"Wavelength" is taken in nm' in files.cautions[0]


@pytest.mark.parametrize(
    "text",
    [
        "time_seconds,speed_meters_per_second,grade\n0,0,0\n60,10,0\n",
        "Schedule\nTest Time, secs\tTarget Speed, km/h\n0\t0\n60\t36\n",
        "cycSecs,cycMps,cycGrade,cycRoadType\n0,0,0,0\n60,10,0,0\n",
        "time_s,mps,grade\n0,0,0\n60,10,0\n",
        "Time (min),Speed (km/h)\n0,0\n1,36\n",
    ],
)
def test_a_ride(read, text):
    ride = read(read_speed, text)
    assert ride.on_road
    assert [*ride.times, *ride.values] == pytest.approx([0, 60, 0, 10])
