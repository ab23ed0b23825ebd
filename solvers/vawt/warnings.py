"""What a turbine's run warns of, once its revolutions are done."""

from collections.abc import Iterator

from joulefem.solvers.vawt.case.keys import Case
from joulefem.solvers.vawt.history import History
from joulefem.solvers.vawt.integrator import START_UP_STEPS
from joulefem.solvers.vawt.settling import AHEAD, FEWEST, Settling

_LARGEST_MEAN_Y_PLUS, _LARGEST_Y_PLUS = 2.0, 8.0
_BETZ = 16 / 27
_MILD_TURBULENCE = 0.02
_DENSEST_GAS, _FASTEST_IN_GAS = 10.0, 100.0  # kg/m³, m/s


def doubts(case: Case, history: History, settling: Settling, turbulence: float) -> Iterator[str]:
    """`turbulence` is the intensity that reaches the rotor."""
    yield from _of_settling(case, settling)
    yield from _of_power(case, history, settling)
    yield from _of_steps(case, history, settling)
    yield from of_y_plus(case, *history.y_plus())
    given = case.wind.turbulence_intensity
    if case.wind.turbulence_at == "inlet" and given > max(_MILD_TURBULENCE, 2 * turbulence):
        yield (
            f"the inlet's turbulence of {given:.1%} decays to {turbulence:.2%} before it reaches "
            'the rotor; to keep it up, set wind.turbulence_at = "rotor"'
        )


def of_y_plus(case: Case, mean_y_plus: float, largest_y_plus: float) -> Iterator[str]:
    if mean_y_plus > _LARGEST_MEAN_Y_PLUS or largest_y_plus > _LARGEST_Y_PLUS:
        remedy = "give the walls thinner cells" if case.mesh else "use a finer numerics.resolution"
        yield (
            f"y+ is {mean_y_plus:.2g} on average and reaches {largest_y_plus:.2g}, too large "
            f"for a model that is resolved to the wall; {remedy}"
        )


def of_compressibility(case: Case, relative_wind: float) -> Iterator[str]:
    if case.air.density < _DENSEST_GAS and relative_wind > _FASTEST_IN_GAS:
        yield (
            f"the blades meet the air at up to {relative_wind:.0f} m/s, above "
            "Mach 0.3, but the model is incompressible"
        )


def _of_settling(case: Case, settling: Settling) -> Iterator[str]:
    tolerance = case.operation.power_tolerance
    if settling.is_settled(tolerance):
        return
    if settling.revolutions < FEWEST:
        found = f"it takes {FEWEST} revolutions to tell, and {settling.revolutions} have run"
    else:
        drifts = AHEAD * abs(settling.drift) > settling.uncertainty / 3
        why = f"drifts by {settling.drift:+.2g} a revolution" if drifts else "wanders"
        found = (
            f"its mean is {settling.mean:.3f} ± {settling.uncertainty:.2g}, where "
            f"operation.power_tolerance allows ± {settling.allowed(tolerance):.2g}, and it {why}"
        )
    key = "max_revolutions" if case.operation.revolutions == "auto" else "revolutions"
    yield (
        f"the power coefficient has not settled: {found}; continue with --resume and a higher "
        f"operation.{key}"
    )


def _of_power(case: Case, history: History, settling: Settling) -> Iterator[str]:
    """In a channel the limit is higher: Garrett and Cummins, J. Fluid Mech. 588, 243 (2007)."""
    blockage = case.blockage
    limit = _BETZ / (1 - blockage) ** 2
    power = max(settling.mean, float(case.power_coefficients(history.mean_torques())[-1]))
    if power > limit:
        where = f" for a blockage of {blockage:.0%}" * bool(blockage)
        yield (
            f"a power coefficient of {power:.3f} is above Betz's momentum limit of {limit:.3f}"
            f"{where}, which no rotor keeps up: the wake has yet to develop; run more revolutions"
        )


def _of_steps(case: Case, history: History, settling: Settling) -> Iterator[str]:
    steps = settling.averaged * history.steps_per_revolution
    failed = history.unconverged_steps()
    failed = failed[failed > len(history.rows) - steps]
    at_start = int((failed <= START_UP_STEPS).sum())
    if at_start:
        yield (
            f"{at_start} steps of the sudden start did not converge, and the results hold their "
            "loads; run more than one revolution"
        )
    if later := len(failed) - at_start:
        yield (
            f"{later} of the last {steps} steps did not converge; raise "
            f"numerics.steps_per_revolution above {case.steps_per_revolution}"
        )
