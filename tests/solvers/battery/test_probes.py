import numpy as np
import pytest

import joulefem

BODY = {"model": "3d", "shape": "cylinder", "diameter": "21 mm", "height": "70 mm"}
STEP = "Discharge at 1C for 5 min"
FACE, BACK = "85.2 um", "172.8 um"


def test_probes_are_the_fields_at_their_places(solve):
    probes = [
        {"field": "electrode_potential_V", "at": FACE},
        {"field": "concentration_mol_m3", "at": BACK, "name": "back"},
        {"field": "surface_stoichiometry", "at": "0 um"},
        {"field": "concentration_mol_m3", "at": "30 um"},
    ]
    run = solve(STEP, probes=probes)
    series, fields = run.tables["timeseries"], run.to_xarray()
    np.testing.assert_allclose(
        series["probe1_electrode_potential_V"], series["anode_potential_V"], atol=1e-8
    )
    np.testing.assert_allclose(fields["time_s"], series["time_s"])
    salt = fields["concentration_mol_m3"]
    assert salt.dims == ("time_s", "x_m")
    np.testing.assert_allclose(series["back_concentration_mol_m3"], salt[:, -1], rtol=1e-6)
    np.testing.assert_allclose(
        series["probe4_concentration_mol_m3"], salt.interp(x_m=30e-6), rtol=5e-3
    )
    theta = run.to_xarray("particles_negative")["stoichiometry"].isel(time_s=-1, x_m=0, r_m=-1)
    assert series["probe3_surface_stoichiometry"][-1] == pytest.approx(float(theta))
    stepped = joulefem.Simulation(run.folder / "case.toml").step(300, current=5)
    assert stepped["back_concentration_mol_m3"] == pytest.approx(float(salt[-1, -1]), rel=2e-3)


def test_a_uniform_section_reads_as_the_line_on_two_ranks(solve, write_case, tmp_path):
    def probes(*y):
        return [
            {"field": f, "at": ["130 um", *y]} for f in ("mean_stoichiometry", "solid_potential_V")
        ]

    keys = {"numerics": {"resolution": "coarse"}}
    line = solve(STEP, probes=probes(), **keys).tables["timeseries"]
    case = write_case(STEP, probes=probes("0.1 mm"), section={"height": "0.3 mm"}, **keys)
    plane = joulefem.run(case, tmp_path / "plane", ranks=2, plots=False).tables["timeseries"]
    for column in ("probe1_mean_stoichiometry", "probe2_solid_potential_V"):
        assert plane[column][-1] == pytest.approx(line[column][-1], abs=2e-4)


def test_thermocouples_lie_between_a_cells_extremes(solve):
    places = {"core": ["3 mm", "0 mm", "35 mm"], "skin": ["0 mm", "10.5 mm", "35 mm"]}
    probes = [{"field": "temperature_K", "at": at, "name": name} for name, at in places.items()]
    thermal = BODY | {"heat_transfer_coefficient": "50 W/m^2/K"}
    run = solve(STEP, probes=probes, thermal=thermal, numerics={"resolution": "coarse"})
    last = {name: column[-1] for name, column in run.tables["timeseries"].items()}
    hottest = run.results["hot_spot_temperature_K"]
    assert 299 < last["skin_temperature_K"] < last["temperature_K"] < last["core_temperature_K"]
    assert hottest - 0.1 < last["core_temperature_K"] < hottest + 0.01


@pytest.mark.parametrize(
    ("probes", "said"),
    [
        ([{"field": "concentration_mol_m3", "at": "1 mm"}], "outside the cell.* 0 to 172.8 um"),
        ([{"field": "solid_potential_V", "at": "90 um"}], "lies in no electrode"),
        ([{"field": "concentration_mol_m3", "at": ["1 um", "1 um"]}], "give one length"),
        ([{"field": "concentration", "at": "1 um"}], "did you mean"),
        ([{"field": "temperature_K", "at": "1 um"}], "uniform without 3D heat"),
        ([{"field": "concentration_mol_m3", "at": "1 um", "name": "=a"}], "letters, digits"),
        ([{"field": "concentration_mol_m3", "at": "1 um", "name": "a"}] * 2, "a second column"),
        ([{"field": "concentration_mol_m3", "at": "1 um", "cell": 2}], "give 1 to 1"),
    ],
)
def test_a_bad_probe_is_refused_by_name(solve, probes, said):
    with pytest.raises(joulefem.InputError, match=rf"probes\.\d.*{said}"):
        solve(STEP, probes=probes)


def test_the_history_of_a_long_record_is_thinned_and_survives_a_resume(write_case, tmp_path):
    rows = "".join(f"{t},{2 + np.sin(t / 3):.4f}\n" for t in range(600))
    (tmp_path / "ride.csv").write_text("time_s,current_A\n" + rows)
    path = write_case("Run ride", "Rest for 1 min", profiles={"ride": "ride.csv"})
    joulefem.run(path, tmp_path / "run", plots=False)
    run = joulefem.run(
        joulefem.load_case(path, {"cycles": 2}), tmp_path / "run", resume=True, plots=False
    )
    times = run.to_xarray("electrolyte")["time_s"].to_numpy()
    assert (times[0], times[-1]) == (0, 2 * 659)
    assert np.diff(times).min() > 0 and np.diff(times).max() < 20
    assert len(times) < 600
