"""The `protocol` key of a battery case."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from joulefem.base.errors import suggest
from joulefem.base.schema import Faults, Files, parsed
from joulefem.solvers.battery.operation.protocol import Step, parse_step

if TYPE_CHECKING:
    from joulefem.solvers.battery.case.keys import Case

MOST_STEPS = 100_000
_DEEPEST = 10


def _read_protocol(entries: object, _: Files) -> tuple[Step, ...]:
    entries = [entries] if isinstance(entries, str | dict) else entries
    if not isinstance(entries, list) or not entries:
        raise ValueError('is not a list of steps, such as ["Discharge at 1C until 3 V"]')
    steps: list[Step] = []
    faults = []
    for place, entry in enumerate(entries):
        try:
            steps += _unrolled(entry, place, _DEEPEST)
        except ValueError as error:
            faults.append(str(error))
        _refuse_too_many(len(steps))
    if faults:
        raise ValueError("; and it ".join(faults))
    return tuple(steps)


def _unrolled(entry: object, place: int, depth: int) -> list[Step]:
    """An entry is a step, a list of entries, or a table that repeats such a list."""
    if not isinstance(entry, list | dict):
        try:
            return [replace(parse_step(entry), place=place)]
        except ValueError as error:
            raise ValueError(f'has "{str(entry)[:100]}", which {error}') from None
    if not depth:
        raise ValueError(f"nests more than {_DEEPEST} deep; write some of it out")
    block = entry if isinstance(entry, dict) else {"repeat": 1, "steps": entry}
    count, inner = block.get("repeat"), block.get("steps")
    inner = inner if isinstance(inner, list) else [inner]
    if set(block) != {"repeat", "steps"} or type(count) is not int or count < 1 or not inner:
        raise ValueError(
            f"has {str(entry)[:100]}, which is no repeat; write one like "
            '{ repeat = 5, steps = ["Discharge at 2C for 10 s", "Rest for 1 minute"] }'
        )
    steps: list[Step] = []
    for each in inner:
        steps += _unrolled(each, place, depth - 1)
        _refuse_too_many(len(steps) * count)
    return steps * count


def _refuse_too_many(count: int) -> None:
    if count > MOST_STEPS:
        raise ValueError(f"has over {MOST_STEPS} steps; give the outermost repeat as cycles")


def protocol_key() -> Any:
    return parsed(
        _read_protocol,
        "What is done to the cell, step by step",
        accepts="list of steps, and of { repeat = N, steps = [...] }",
        example=["Discharge at 1C until 3 V"],
    )


def faults_in_protocol(case: "Case") -> Faults:
    for step in case.distinct_steps:
        key, profile = f"protocol.{step.place}", case.profiles.get(step.profile)
        if step.verb == "run" and profile is None:
            remedy = f'add {step.profile} = "file.csv" under [profiles]'
            remedy = suggest(step.profile, case.profiles) if case.profiles else remedy
            yield key, f"names an unknown profile; {remedy}"
        if profile and step.profile_unit not in ("", profile.unit):
            yield key, f"names a profile in {profile.unit}; write ({profile.unit}), or no unit"
        if profile and MOST_STEPS * profile.time[-1] < step.duration < float("inf"):
            yield key, f"repeats its profile over {MOST_STEPS} times; shorten it, and use cycles"
        if step.limit_in("K") and case.thermal is None:
            remedy = 'add [thermal] with model = "lumped"'
            yield key, f"waits for a temperature in an isothermal cell; {remedy}"
