import shutil
from pathlib import Path

import numpy as np
import pytest

import joulefem
from joulefem.postprocess.run import Run
from joulefem.postprocess.vawt import snapshots
from joulefem.postprocess.vawt.figures import figures
from joulefem.postprocess.vawt.snapshots import Snapshot

STORED = Path(__file__).parents[1] / "fixtures/v1/vawt"


def test_the_nearest_snapshot_is_named_with_what_was_asked_for():
    there = [Snapshot(float(n), azimuth) for n, azimuth in enumerate((90.0, 180.0, 270.0, 0.0))]
    found = snapshots.nearest(there, [350, 90, 170, 200, -90])
    titles = ["0° (nearest to 350°)", "90°", "180° (nearest to 170°, 200°)", "270°"]
    assert [snapshot.title for snapshot in found] == titles


def test_the_surface_pressure_sums_to_the_force_across_the_blade():
    run = Run(STORED)
    (snapshot,) = snapshots.snapshots_of(run)
    flow = run.field("flow", snapshot.time)
    coefficient, sides = (
        snapshots.pressure_coefficient(run, flow),
        snapshots.blade_sides(run, flow, 0),
    )
    outer, inner = (np.trapezoid(coefficient[nodes], x) for nodes, x in sides.values())
    force = (inner - outer) * 1.225 * 0.5**2 / 2 * 0.3
    # Friction adds little across the chord. The rest is this very coarse mesh's.
    assert force == pytest.approx(run.tables["loads"]["blade1_force_y_N"][-1], rel=0.1)


@pytest.mark.parametrize("azimuth", [50.0, 180.0, 295.0])
def test_a_blade_has_the_same_sides_at_any_azimuth(azimuth):
    run = Run(STORED)
    flow = run.field("flow")
    expected = snapshots.blade_sides(run, flow, 0)
    assert flow.points[expected["outer"][0], 1].mean() > flow.points[expected["inner"][0], 1].mean()
    for side, (nodes, x) in snapshots.blade_sides(run, flow.rotate_z(azimuth), azimuth).items():
        np.testing.assert_array_equal(nodes, expected[side][0])
        np.testing.assert_allclose(x, expected[side][1], atol=1e-5)
        assert (x[0], x[-1]) == (0, 1)


def test_the_wake_is_sampled_in_the_air_alone(monkeypatch):
    run = Run(STORED)
    flow = run.field("flow")
    flow["velocity_m_s"][:, 0] = 0.5 * (2 + flow.points[:, 0] - flow.points[:, 1])
    monkeypatch.setattr(run, "field", lambda *_: flow.copy())
    points = np.array([[0.8, 0.3], [1.6, -0.5], [0.0, 0.4], [9.0, 0.0]])  # a blade, and beyond
    found = snapshots.wind_in_wake(run, snapshots.snapshots_of(run), points)
    np.testing.assert_allclose(found, [[2.5, 4.1, np.nan, np.nan]], rtol=1e-5)


def test_a_finished_run_takes_other_azimuths_without_a_step(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "run")
    case = joulefem.load_case(folder / "case.toml", {"report.azimuths": ["10 deg", "0.5 rad"]})
    run = joulefem.run(case, folder, resume=True, plots=False)
    assert (folder / "loads.csv").read_bytes() == (STORED / "loads.csv").read_bytes()
    (pressure,) = (figure for figure in figures(run) if figure.file == "surface_pressure.png")
    assert [s.title for s in pressure.draw.args[0]] == ["0° (nearest to 10°, 28.65°)"]


@pytest.mark.parametrize(
    ("written", "fault"), [([45], "has 45, which has no unit"), ([], "is no list"), (3, "no list")]
)
def test_azimuths_are_a_list_of_angles(written, fault):
    with pytest.raises(joulefem.InputError, match=f"report.azimuths.*{fault}"):
        joulefem.load_case(STORED / "case.toml", {"report.azimuths": written})
