import pytest

from joulefem.base.errors import InputError
from joulefem.base.schema import Files


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"blade": {"airfoil": "NACA 23012"}}, r"blade.airfoil.*four-digit.*\.dat"),
        ({"blade": {"airfoil": "NACA 0002"}}, "blade.airfoil.*6 to 40 %"),
        ({"blade": {"airfoil": "NACA 4012"}}, "blade.airfoil.*second digit"),
        ({"blade": {"airfoil": 18}}, "blade.airfoil.*NACA 0018"),
        ({"blade": {"airfoil": "missing.dat"}}, "blade.airfoil.*cannot be read"),
        ({"blade": {"trailing_edge_radius": "30 mm"}}, "blade.trailing_edge_radius.*smaller"),
        ({"blade": {"trailing_edge_radius": "1 um"}}, "blade.trailing_edge_radius.*too small"),
        ({"blade": {"pitch": "90 deg"}}, "blade.pitch.*45 deg"),
        ({"blade": {"chord": "200 m"}}, "blade.chord.*rotor.diameter"),
        ({"rotor": {"blades": 14}}, "rotor.blades.*no gap"),
        ({"rotor": {"shaft_diameter": "0.78 m"}}, "rotor.shaft_diameter.*no gap"),
        ({"domain": {"upstream": "0.4 m", "downstream": "5 m", "width": "5 m"}}, "domain.upstream"),
        ({"operation": {"revolutions": 2.5}}, 'operation.revolutions.*"auto"'),
        ({"operation": {"revolutions": True}}, 'operation.revolutions.*"auto"'),
        ({"operation": {"revolutions": "auto", "max_revolutions": 3}}, "max_revolutions.*min_"),
        ({"operation": {"tip_speed_ratio": 0}}, "operation.tip_speed_ratio.*at least"),
        ({"air": {"viscosity": "1.79 Pa*s"}}, "Reynolds"),
        ({"domain": {"upstream": "2 m", "downstream": "12 km", "width": "3 m"}}, "domain.*units"),
        (
            {"rotor": {"blades": 6}, "numerics": {"resolution": "fine", "refinement": 5}},
            "numerics.refinement.*limit",
        ),
        (
            {"numerics": {"refinement": 0.15, "startup_revolutions": 1}},
            "startup_revolutions.*give 0",
        ),
    ],
)
def test_faults_name_their_key_and_a_remedy(case_with, tables, message):
    with pytest.raises(InputError, match=message):
        case_with(**tables)


def test_a_blunt_section_needs_a_radius_that_fits_its_end(case_with, tmp_path):
    upper = [(x / 20, 0.1 * (x / 20) ** 0.5 - 0.08 * x / 20) for x in range(20, -1, -1)]
    points = upper + [(x, -y) for x, y in upper[-2::-1]]
    (tmp_path / "blunt.dat").write_text("flatback\n" + "\n".join(f"{x} {y}" for x, y in points))
    with pytest.raises(InputError, match=r"trailing_edge_radius.*larger"):
        case_with(Files(tmp_path), blade={"airfoil": "blunt.dat", "trailing_edge_radius": "1 mm"})
    case = case_with(Files(tmp_path), blade={"airfoil": "blunt.dat"})
    assert 3e-3 < case.blade.edge_radius < 4e-3


def test_a_slow_rotor_and_a_fine_resolution_get_more_steps(case_with):
    slow, fine = (
        case_with(operation={"tip_speed_ratio": 0.3}),
        case_with(numerics={"resolution": "fine"}),
    )
    assert [case.steps_per_revolution for case in (case_with(), slow, fine)] == [720, 1356, 1080]


def test_a_start_up_counts_towards_the_fewest_revolutions_but_leaves_six(case_with):
    auto = {"revolutions": "auto", "min_revolutions": 10}
    cases = [case_with(operation=auto, numerics={"startup_revolutions": n}) for n in (0, 3, 9)]
    assert [case.span for case in cases] == [(10, 40), (7, 40), (6, 40)]
    startup = cases[1].startup
    assert (startup.span, startup.cell_size, startup.steps_per_revolution) == ((3, 3), 2, 360)
