from pathlib import Path

import pytest

import joulefem

TURBINE = Path(__file__).parents[1] / "fixtures/v1/vawt/case.toml"


def solved(case, out, **options):
    return joulefem.run(
        joulefem.load_case(case, {"numerics.petsc_options": options}), out, plots=False
    )


def test_the_turbine_takes_one_of_petscs_methods(tmp_path):
    own, other = (
        solved(TURBINE, tmp_path / "a"),
        solved(TURBINE, tmp_path / "b", flow_ksp_type="gmres"),
    )
    assert other.details["linear_iterations"] != own.details["linear_iterations"]
    assert other.results["mean_thrust_N"] == pytest.approx(own.results["mean_thrust_N"], rel=1e-3)


def test_magnetics_take_another_preconditioner_and_unused_options_are_named(small_case, tmp_path):
    own = solved(small_case, tmp_path / "a")
    options = {"magnetics_pc_type": "sor", "magnetics_ksp_max_it": 500, "heat_ksp_type": "cg"}
    other = solved(small_case, tmp_path / "b", **options)
    assert other.details["newton_steps"] > own.details["newton_steps"]
    assert other.results["emf_peak_V"] == pytest.approx(own.results["emf_peak_V"], rel=1e-4)
    assert other.warnings == ["no solver of this case took numerics.petsc_options heat_ksp_type"]


@pytest.mark.parametrize(
    "options",
    [{"dll_append": "a.so"}, {"heat_pc_python_type": "os.system"}, {"heat_ksp_view": ":x"}],
)
def test_options_that_load_or_write_are_refused(small_case, options):
    with pytest.raises(joulefem.InputError, match="which a case may not set"):
        joulefem.load_case(small_case, {"numerics.petsc_options": options})
