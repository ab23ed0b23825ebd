"""Steps of any length, in which the wind and the rotor's speed may change.

The flow takes steps of its own, from half the longest that suits it to the longest: far shorter
ones would turn the solver's error into spikes of pressure. So it may be a little ahead of the
caller's clock, and what is reported is interpolated between its last two samples.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from joulefem.base.errors import InputError, SolverError
from joulefem.base.model import Outputs
from joulefem.base.triangles import Floats
from joulefem.solvers.vawt.history import SIDE_FORCE, THRUST, TORQUE
from joulefem.solvers.vawt.integrator import START_UP_STEPS, STEPS_BETWEEN_COPIES, DivergenceError
from joulefem.solvers.vawt.turbine import Speeds, Turbine
from joulefem.solvers.vawt.warnings import of_compressibility, of_y_plus

# The mesh and the preconditioner are made for the case's speeds, and serve these shares of them.
_LEAST_WIND, _MOST_RELATIVE_WIND = 0.05, 3.0
_CHORDS_TO_JUMP = 3.0
"""That the air passes while the speeds change by as much as the blades' relative wind."""
_ROUNDING = 1e-6
"""Of a step."""
# A sample is these, and then a row of `History`.
_TIME, _ANGLE, _WIND, _ROTOR, _ROW = range(5)


@dataclass(frozen=True)
class _Progress:
    """Within one call."""

    samples: Floats
    """The last two, or none before the first."""
    impulse: float = 0.0
    """The torque's integral, from the call's start to the last sample."""
    unconverged: tuple[int, ...] = ()
    """The numbers of those steps."""


def require_served(turbine: Turbine, speeds: Speeds) -> None:
    usual = turbine.usual_speeds
    if speeds.wind < _LEAST_WIND * usual.wind:
        raise InputError(
            f"wind_speed = {speeds.wind:g} m/s is below {_LEAST_WIND:g} of the case's; give at "
            f"least {_LEAST_WIND * usual.wind:.3g} m/s, or lower wind.speed in the case"
        )
    most = _MOST_RELATIVE_WIND * turbine.relative_wind(usual)
    if turbine.relative_wind(speeds) > most:
        raise InputError(
            f"wind_speed = {speeds.wind:g} m/s and rotor_speed = {speeds.rotor:g} rad/s make "
            f"the blades meet the air at {turbine.relative_wind(speeds):.3g} m/s, but the "
            f"mesh serves at most {most:.3g} m/s; raise wind.speed or "
            "operation.tip_speed_ratio in the case"
        )


class Stepper:
    def __init__(self, turbine: Turbine, held: Speeds | None = None) -> None:
        """From the turbine's present state. `held` are the speeds that it is on its way to."""
        self._turbine, self._history = turbine, turbine.new_history()
        self.held, self.time = held or turbine.speeds, turbine.time
        self._samples, case = np.zeros((0, 0)), turbine.case
        probes = [(probe.at, probe.field) for probe in case.probes]
        self._sampling = repr((case.air.density, case.rotor.height, probes))
        """What else than the flow decides the samples."""
        self._unconverged: tuple[int, ...] = ()

    def state(self) -> dict[str, Any]:
        """What a checkpoint needs besides the flow."""
        turbine = self._turbine
        of_flow = {"steps": turbine.integrator.steps, "speeds": turbine.speeds}
        sampled = {"time": self.time, "samples": self._samples, "sampling": self._sampling}
        return of_flow | {"held": self.held} | sampled

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Once the turbine has that state's flow, on the same mesh."""
        if state["sampling"] == self._sampling:
            self.time, self._samples = float(state["time"]), state["samples"].copy()

    def step(self, duration: float, held: Speeds) -> Outputs:
        """Collective. After an error nothing has changed."""
        turbine, integrator = self._turbine, self._turbine.integrator
        start, speeds = integrator.saved(), turbine.speeds
        cautious_until, end = integrator.cautious_until, self.time + duration
        try:
            progress = self._advance(end, held, start)
        except BaseException:
            turbine.rotation.angular_speed, integrator.cautious_until = speeds.rotor, cautious_until
            integrator.restore(*start)
            turbine.impose(speeds)
            raise
        self.held, self.time, self._samples = held, end, progress.samples
        impulse = progress.impulse - self._impulse_after(progress.samples, end)
        self._unconverged = progress.unconverged
        is_instant = duration < _ROUNDING * turbine.usual_step
        outputs = self._outputs(None if is_instant else impulse / duration)
        return outputs | {"unconverged_steps": len(progress.unconverged)}

    def doubts(self) -> Iterator[tuple[str, str]]:
        """Of the last step, each after its kind."""
        turbine, case = self._turbine, self._turbine.case
        if self._unconverged:
            if self._unconverged[-1] <= START_UP_STEPS:
                which, remedy = "of the sudden start", "disregard the first loads"
            else:
                which = f"up to {self.time:.4g} s"
                remedy = f"raise numerics.steps_per_revolution above {turbine.steps_per_revolution}"
            counted = "the output unconverged_steps counts any more"
            yield remedy, f"steps {which} did not converge, and {counted}; {remedy}"
        for text in of_compressibility(case, turbine.relative_wind(turbine.speeds)):
            yield "Mach", text
        if turbine.integrator.steps > 3 * START_UP_STEPS:
            for text in of_y_plus(case, *self._history.y_plus_in(self._samples)):
                yield "y+", text

    def _advance(self, end: float, held: Speeds, levels: Any) -> _Progress:
        """Until the flow has reached `end`. `levels` are the integrator's now."""
        turbine, integrator = self._turbine, self._turbine.integrator
        progress = _Progress(self._samples, self._impulse_after(self._samples, self.time))
        copy = levels, turbine.speeds, progress
        while end - turbine.time > _ROUNDING * turbine.usual_step or not len(progress.samples):
            try:
                progress = self._take_step(end, held, progress)
            except DivergenceError:
                levels, speeds, progress = copy
                place = f"at {turbine.time:.6g} s"
                turbine.rotation.angular_speed = speeds.rotor
                if not integrator.go_back(*levels):
                    raise SolverError(
                        f"the flow diverged {place}, and the simulation is as before this step; "
                        "change its inputs more gently, or raise numerics.steps_per_revolution "
                        f"to {2 * turbine.steps_per_revolution}"
                    ) from None
                turbine.impose(speeds)
                continue
            if integrator.steps % STEPS_BETWEEN_COPIES == 0:
                copy = integrator.saved(), turbine.speeds, progress
        return progress

    def _take_step(self, end: float, held: Speeds, progress: _Progress) -> _Progress:
        turbine, integrator = self._turbine, self._turbine.integrator
        integrator.step = self._length(end - turbine.time, held)
        is_first = not integrator.steps  # the start is sudden at any speeds
        speeds = held if is_first else self._towards(held, integrator.step)
        before = [turbine.time, integrator.clock.angle, *speeds]
        turbine.flow.add_stream(speeds.wind - turbine.speeds.wind)
        turbine.impose(speeds)
        if is_first:
            turbine.rotation.turn_to(integrator.clock.angle)
        has_failed = not integrator.advance()
        row = np.append(turbine.measure(), has_failed)
        # Without an earlier sample, this step's loads and speeds stand for those at its start.
        last = progress.samples[-1] if len(progress.samples) else np.append(before, row)
        samples = np.array([last, np.append([turbine.time, integrator.clock.angle, *speeds], row)])
        impulse = progress.impulse + self._impulse_after(samples, last[_TIME])
        progress = replace(progress, samples=samples, impulse=impulse)
        if has_failed:
            return replace(progress, unconverged=(*progress.unconverged, integrator.steps))
        return progress

    def _length(self, left: float, held: Speeds) -> float:
        """The next of the equal steps that would end after `left`."""
        turbine, usual = self._turbine, self._turbine.usual_speeds
        haste = max(
            max(turbine.relative_wind(s) / turbine.relative_wind(usual), abs(s.rotor) / usual.rotor)
            for s in (usual, turbine.speeds, held)
        )
        # BDF2 is stable only while steps grow by less than 2.4 times.
        longest = min(
            turbine.usual_step / haste, 2 * turbine.integrator.clock.last_step or math.inf
        )
        length = max(left / max(math.ceil(left / longest - _ROUNDING), 1), longest / 2)
        return longest if length > (1 - _ROUNDING) * longest else length

    def _towards(self, held: Speeds, step: float) -> Speeds:
        """The speeds after the step, since a jump is spread over several."""
        turbine, now = self._turbine, self._turbine.speeds
        change = Speeds(held.wind - now.wind, held.rotor - now.rotor)
        size = turbine.relative_wind(Speeds(abs(change.wind), change.rotor))
        fastest = max(map(turbine.relative_wind, (turbine.usual_speeds, now)))
        most = fastest**2 / (_CHORDS_TO_JUMP * turbine.case.blade.chord) * step
        if size <= most:
            return held
        return Speeds(now.wind + most / size * change.wind, now.rotor + most / size * change.rotor)

    def _impulse_after(self, samples: Floats, time: float) -> float:
        """The torque's integral from `time` to the last sample."""
        if not len(samples):
            return 0.0
        ends = np.array([_at(samples, time), samples[-1]])
        return float(self._history.total(ends[:, _ROW:], TORQUE).mean() * (ends[1, _TIME] - time))

    def _outputs(self, mean_torque: float | None) -> Outputs:
        case, history, sample = self._turbine.case, self._history, _at(self._samples, self.time)
        _, angle, wind, rotor = sample[:_ROW].tolist()
        rows = sample[None, _ROW:]
        loads = {name: column.item() for name, column in history.columns(rows).items()}
        power = loads["torque_N_m"] * rotor
        return {
            "time_s": self.time,
            "azimuth_deg": math.degrees(angle),
            "wind_speed_m_s": wind,
            "rotor_speed_rad_s": rotor,
            "tip_speed_ratio": rotor * case.rotor.diameter / 2 / wind,
            "torque_N_m": loads["torque_N_m"],
            "mean_torque_N_m": loads["torque_N_m"] if mean_torque is None else mean_torque,
            "power_W": power,
            "power_coefficient": power / case.wind_power * (case.wind.speed / wind) ** 3,
            "thrust_N": history.total(rows, THRUST).item(),
            "side_force_N": history.total(rows, SIDE_FORCE).item(),
            **loads,
        }


def _at(samples: Floats, time: float) -> Floats:
    before, last = samples
    share = (last[_TIME] - time) / (last[_TIME] - before[_TIME])
    return np.asarray(last if share < _ROUNDING else last + share * (before - last))
