"""What the turbine's speed costs: each resolution against `fine`, and a coarse start-up.

The wake is not periodic, so Cp and blade torque are averaged over revolutions 3 to 10.
Finished runs in --out are not solved again.
"""

from pathlib import Path

import numpy as np
from harness import ROOT, options, print_header, print_row
from vawt import CASE

import joulefem
from joulefem.app.claim import is_done

AVERAGED, BEFORE = 8, 2
AZIMUTH = np.arange(1.0, 361.0)
RUNS = {
    "fine": {"numerics.resolution": "fine"},
    "medium": {},
    "coarse": {"numerics.resolution": "coarse"},
    "medium after a start-up": {
        "numerics.startup_revolutions": BEFORE,
        "operation.revolutions": AVERAGED,
    },
}


def solved(case: Path, changes: dict[str, object], out: Path) -> joulefem.Run:
    if is_done(out):
        return joulefem.open_run(out)
    changes = {"operation.revolutions": BEFORE + AVERAGED, "numerics.snapshots": 0} | changes
    return joulefem.run(joulefem.load_case(case, changes), out=out, plots=False, resume=True)


def averaged(run: joulefem.Run) -> np.ndarray:
    """The revolutions that count, from 0."""
    return np.arange(AVERAGED) + (0 if "startup_loads" in run.tables else BEFORE)


def blade_torques(run: joulefem.Run) -> np.ndarray:
    """Of blade 1, a row for each of the averaged revolutions."""
    loads = run.tables["loads"]
    at = 360 * averaged(run)[:, None] + AZIMUTH
    return np.interp(at, loads["azimuth_deg"], loads["blade1_torque_N_m"])


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "runs/vawt-accuracy")
    given = parser.parse_args()
    runs = {
        name: solved(given.shared / CASE, changes, given.out / name.replace(" ", "_"))
        for name, changes in RUNS.items()
    }
    power = {
        name: run.tables["revolutions"]["power_coefficient"][averaged(run)]
        for name, run in runs.items()
    }
    print_header(
        *("run", "nodes", "mean Cp", "range", "from fine"),
        *("torque from fine, N m rms", "in single revolutions"),
    )
    for name, run in runs.items():
        difference = blade_torques(run) - blade_torques(runs["fine"])
        singly = np.sqrt(np.mean(difference**2, axis=1))
        print_row(
            *(name, run.details["nodes"], f"{power[name].mean():.4f}"),
            f"{power[name].min():.3f} to {power[name].max():.3f}",
            f"{power[name].mean() / power['fine'].mean() - 1:+.1%}",
            f"{np.sqrt(np.mean(difference.mean(axis=0) ** 2)):.2f}",
            f"{singly.min():.2f} to {singly.max():.2f}",
        )
    timing = runs["medium after a start-up"].summary["timing"]
    share = timing["startup_cpu_s"] / BEFORE / (timing["revolutions_cpu_s"] / AVERAGED)
    print(f"\nA start-up revolution takes {share:.2f} of the CPU time of a full one.")


if __name__ == "__main__":
    main()
