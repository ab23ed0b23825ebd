"""The `protocol` key of a battery case."""

from typing import TYPE_CHECKING, Any

from joulefem.base.errors import suggest
from joulefem.base.schema import Faults, Files, parsed
from joulefem.solvers.battery.protocol import Step, parse_step

if TYPE_CHECKING:
    from joulefem.solvers.battery.case import Case


def _read_protocol(lines: object, _: Files) -> tuple[Step, ...]:
    lines = [lines] if isinstance(lines, str) else lines
    if not isinstance(lines, list) or not lines:
        raise ValueError('is not a list of steps, such as ["Discharge at 1C until 3 V"]')
    steps, faults = [], []
    for line in lines:
        try:
            steps.append(parse_step(line))
        except ValueError as error:
            faults.append(f'has "{str(line)[:100]}", which {error}')
    if faults:
        raise ValueError("; and it ".join(faults))
    return tuple(steps)


def protocol_key() -> Any:
    return parsed(
        _read_protocol,
        "What is done to the cell, step by step",
        accepts="list of steps",
        example=["Discharge at 1C until 3 V"],
    )


def faults_in_protocol(case: "Case") -> Faults:
    for index, step in enumerate(case.protocol):
        if step.verb == "run" and step.profile not in case.profiles:
            remedy = f'add {step.profile} = "file.csv" under [profiles]'
            remedy = suggest(step.profile, case.profiles) if case.profiles else remedy
            yield f"protocol.{index}", f"names an unknown profile; {remedy}"
