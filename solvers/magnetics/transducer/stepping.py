"""The generator one step at a time, under a speed and a load that a controller sets."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace

import numpy as np

from joulefem.base.checkpoint import Checkpoint
from joulefem.base.errors import InputError
from joulefem.base.model import Outputs
from joulefem.solvers.magnetics.case.keys import Case
from joulefem.solvers.magnetics.physics.circuit import stored_energy
from joulefem.solvers.magnetics.physics.converters import convert
from joulefem.solvers.magnetics.transducer.operation import Machine
from joulefem.solvers.magnetics.transducer.transient import (
    CircuitState,
    through_bridge,
    through_resistor,
)

_VERSION = 1
_FASTEST, _SHORT_CIRCUIT, _OPEN_CIRCUIT = 1e5, 1e-9, 1e12  # as in a case


@dataclass(frozen=True)
class Running:
    """All from which the next step follows. An input that has not been given is NaN."""

    time: float = 0.0
    angle: float = 0.0
    speed: float = math.nan
    load: float = math.nan
    circuit: CircuitState = field(default_factory=CircuitState)

    def checkpoint(self) -> Checkpoint:
        numbers = asdict(self)
        return Checkpoint.of(_VERSION, numbers.pop("circuit") | numbers)

    @classmethod
    def of(cls, checkpoint: Checkpoint) -> "Running":
        arrays = checkpoint.up_to(_VERSION).common

        def number(name: str) -> float:
            value, may_be = arrays[name], ("speed", "load", "next_step")
            if value.shape or value.dtype.kind != "f" or not (np.isfinite(value) or name in may_be):
                raise InputError(f'the state is damaged: its "{name}" is not one finite number')
            return float(value)

        circuit = CircuitState(*(number(each.name) for each in fields(CircuitState)))
        return cls(number("time"), number("angle"), number("speed"), number("load"), circuit)


def stepped(
    machine: Machine, last: Running, duration: float, inputs: Mapping[str, float]
) -> tuple[Running, Outputs]:
    case, held = machine.case, replace(last, **inputs)  # type: ignore[arg-type]
    speed, load = _speed(case, held.speed), _load(machine, held.load)
    generator, pairs = machine.generator(speed), machine.pole_pairs
    start = last.circuit, math.remainder(pairs * last.angle, 2 * math.pi), duration
    if bridge := machine.bridge(load):
        circuit, means = through_bridge(generator, bridge, *start, case.numerics.refinement)
    else:
        circuit, means = through_resistor(generator, load, *start)
    angle = last.angle + speed * duration
    now = replace(held, time=last.time + duration, angle=angle, circuit=circuit)
    coupled, copper, diodes, delivered = means.tolist()
    stages = [vars(stage) for stage in case.converters]
    capacitance = bridge.capacitance if bridge else 0.0
    return now, {
        "time_s": now.time,
        "angle_rad": angle,
        "speed_rad_s": speed,
        "load_resistance_ohm": load,
        "emf_V": float(generator.emf(np.array([pairs * angle]))[0]),
        "current_A": circuit.current,
        "load_voltage_V": circuit.voltage,
        "stored_energy_J": stored_energy(
            machine.armature.inductance, circuit.current, capacitance, circuit.voltage
        ),
        "torque_mean_N_m": pairs * coupled,
        "shaft_power_W": pairs * coupled * speed,
        "copper_loss_W": copper,
        "diode_loss_W": diodes,
        "load_power_W": delivered,
        "output_power_W": float(convert(np.array(delivered), load, stages)[-1]),
    }


def _speed(case: Case, given: float) -> float:
    if math.isnan(given):
        if case.speed.times is not None:
            raise InputError("step: the case's speed is a ride; give speed, in rad/s, to a step")
        return float(case.shaft_speeds[0])
    if abs(given) > _FASTEST:
        raise InputError(f"step: speed = {given:g} rad/s is out of range; stay within {_FASTEST:g}")
    return given


def _load(machine: Machine, given: float) -> float:
    if given < 0:
        raise InputError(f"step: load = {given:g} ohm is negative; give 0 for a short circuit")
    return machine.load if math.isnan(given) else min(max(given, _SHORT_CIRCUIT), _OPEN_CIRCUIT)
