import numpy as np
import pytest

from joulefem.base.job import scratch_job
from joulefem.solvers.battery.kernel import Kernel
from joulefem.solvers.battery.operation import restart
from joulefem.solvers.battery.solve import BatteryModel, prepare
from joulefem.verification.battery.local_system import aged
from joulefem.verification.battery.mechanisms import SolventDiffusionSei, TafelReduction, Wear
from joulefem.verification.battery.small_cases import COARSE, run_case, trial_case

CASE = trial_case("Charge at 1C for 1 minute", initial_soc=0.5, numerics=COARSE)


def cycler_of(case):
    with scratch_job() as job:
        BatteryModel.build_mesh(case, job)
        return prepare(case, job.mesh_path)


def test_a_mechanisms_numbers_are_not_compiled_in():
    other = aged(CASE, SolventDiffusionSei(1e-8), TafelReduction(potential=0.1), Wear(0.1), 0.3)
    assert Kernel(other.cell).library._key == Kernel(aged(CASE).cell).library._key


def test_declared_unknowns_reach_checkpoints_and_snapshots():
    cycler = cycler_of(aged(CASE, reduction=TafelReduction()))
    system = cycler.system
    state = cycler.run(CASE.protocol[0], system.initial_state()).state
    saved = restart.checkpoint_of(system, state, restart.Progress()).common
    assert restart.restore(saved, system)[0] == pytest.approx(state, rel=1e-14, abs=0)
    film = system.nodal_fields(state)["negative_sei_lithium_mol_m3"]
    assert np.flatnonzero(film > 0).tolist() == sorted(system.grid.particles[0].nodes)


def test_a_mechanism_that_a_checkpoint_lacks_starts_afresh():
    plain, system = cycler_of(CASE), cycler_of(aged(CASE)).system
    before = plain.run(CASE.protocol[0], plain.system.initial_state()).state
    saved = restart.checkpoint_of(plain.system, before, restart.Progress()).common
    state, _ = restart.restore(saved, system)
    assert (system.view(state, "salt") == plain.system.view(before, "salt")).all()
    assert (system.view(state, "active_share_negative") == 1).all()


def test_a_uniform_section_ages_as_its_thickness_does():
    def run(**keys):
        case = trial_case("Charge at 1C for 1 minute", initial_soc=0.5, numerics=COARSE, **keys)
        film, reduction = SolventDiffusionSei(solvent_supply=1e-12), TafelReduction(1e-3)
        return run_case(aged(case, film, reduction, half_gap=0.02))

    line, section = run(), run(section={"height": "0.1 mm"})
    assert section.column("voltage_V")[-1] == pytest.approx(line.column("voltage_V")[-1], abs=2e-5)
    gains = [each.solution.balances["lithium"].terms for each in (line, section)]
    assert gains[1] == pytest.approx(gains[0], rel=1e-3, abs=1e-14)  # a time step's tolerance
    assert all(each.passed for each in section.balances())
