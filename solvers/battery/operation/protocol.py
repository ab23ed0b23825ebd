"""The steps of a protocol, such as "Discharge at C/2 for 1 hour or until 3 V".

A text that PyBaMM's `step.string` reads has the same meaning here.
"""

import math
import re
from dataclasses import dataclass, field, replace
from typing import Literal

from joulefem.base.errors import suggest
from joulefem.solvers.battery.operation.amounts import Amount, parse_amount, parse_duration

Verb = Literal["discharge", "charge", "hold", "rest", "run"]

LONGEST_WAIT = 86400.0
"""In seconds, of a rest or a hold whose limits may never come."""

_EXAMPLES: dict[Verb, str] = {
    "discharge": "Discharge at 1C for 10 minutes or until 3 V",
    "charge": "Charge at C/2 until 4.2 V",
    "hold": "Hold at 4.2 V until C/50",
    "rest": "Rest for 30 minutes",
    "run": "Run drive until 3 V",
}
_SHAPE = re.compile(
    r"(?P<verb>\S+)(?: (?!for |(?:or )?until )(?P<load>.+?))??(?: for (?P<time>.+?))??"
    r"(?:(?: or)? until (?P<limits>.+?))?(?: ?\( ?(?P<period>[^()]+?) period ?\))?",
    re.IGNORECASE,
)
_LIMIT = re.compile(r"(?:SOC ?)?(?:([<>])=? ?)?(.*)", re.IGNORECASE)
_PROFILE = re.compile(r"([\w-]+)(?: ?\(([AW])\))?")
_CHARGERS = {
    "fast": (True, False),
    "from supercapacitor": (False, True),
    "fast from supercapacitor": (True, True),
}


@dataclass(frozen=True)
class Until:
    level: Amount
    sense: str = ""
    """"<" or ">" if the text gives one."""


@dataclass(frozen=True)
class Step:
    text: str
    verb: Verb
    """What the step does, whatever its first word: "Hold at 1 A" discharges."""
    load: Amount | None = None
    """Above zero."""
    profile: str = ""
    duration: float = math.inf
    until: tuple[Until, ...] = ()
    is_fast: bool = False
    """As fast as [fast_charge] allows."""
    is_from_bank: bool = False
    profile_unit: str = ""
    """If the text gives it."""
    caution: str = ""
    """The rest of a sentence, if the text may not mean what its writer thinks."""
    place: int = field(default=0, compare=False)
    """Of its entry in the case's list."""

    @property
    def has_charger(self) -> bool:
        """If so, it has no `load`: its current follows from its source and its limits."""
        return self.is_fast or self.is_from_bank

    def limit_in(self, *units: str) -> Amount | None:
        return next((each.level for each in self.until if each.level.unit in units), None)

    @property
    def may_wait_in_vain(self) -> bool:
        """Only a current that dies away is sure to end a hold."""
        dying = (u for u in self.until if u.level.unit in ("A", "C") and not u.sense)
        is_sure = self.verb == "hold" and any(dying)
        return self.verb in ("hold", "rest") and self.duration == math.inf and not is_sure


def parse_step(written: object) -> Step:
    """Raises ValueError with the rest of a sentence that begins with the step."""
    text = " ".join(written.split()) if isinstance(written, str) else ""
    found = _SHAPE.fullmatch(text) if len(text) < 300 else None
    if not found:
        raise ValueError(f'is not a step; write one such as "{_EXAMPLES["discharge"]}"')
    word = re.sub("^rest.*", "rest", found["verb"].lower())
    verb = next((verb for verb in _EXAMPLES if verb == word), None)
    if verb is None:
        remedy = suggest(found["verb"], map(str.capitalize, _EXAMPLES))
        raise ValueError(f"starts with an unknown word; {remedy}")
    load = found["load"] or ""
    try:
        if found["period"]:  # rows are written as densely as the accuracy needs
            parse_duration(found["period"], least=0)
        duration = parse_duration(found["time"]) if found["time"] else math.inf
        parts = re.split(r"(?i) or (?:until )?", found["limits"]) if found["limits"] else []
        bare = Step(text, verb, duration=duration, until=tuple(map(_until, parts)))
        return _checked(_with_load(bare, load))
    except ValueError as error:
        example = "Charge fast until 80 %" if _means_charger(verb, load) else _EXAMPLES[verb]
        raise ValueError(f'{error}; write it like "{example}"') from None


def _until(text: str) -> Until:
    sense, level = _LIMIT.findall(text)[0]
    kinds = "a voltage, current, capacity, percentage or temperature"
    amount = parse_amount(level, "V A C Ah SOC K", kinds)
    # A C-rate has no sign, so "<" says no more than the bare number.
    return Until(amount, "" if (amount.unit, sense) == ("C", "<") else sense)


def _means_charger(verb: Verb, load: str) -> bool:
    return verb == "charge" and load.lower().startswith(("fast", "from"))


def _with_load(step: Step, load: str) -> Step:
    if _means_charger(step.verb, load):
        if load.lower() not in _CHARGERS:
            known = " or ".join(f'"{name}"' for name in _CHARGERS)
            raise ValueError(f'has "{load}" where {known} is due, with no load of its own')
        is_fast, is_from_bank = _CHARGERS[load.lower()]
        return replace(step, is_fast=is_fast, is_from_bank=is_from_bank)
    if step.verb == "run":
        if not (found := _PROFILE.fullmatch(load)):
            raise ValueError("does not name one profile of current or power")
        return replace(step, profile=found[1], profile_unit=found[2] or "")
    if step.verb == "rest":
        return replace(step, caution=f'is a plain rest, and "{load}" has no effect' * bool(load))
    if not load.lower().startswith("at "):
        others = ', or "fast" or "from supercapacitor"' if step.verb == "charge" else ""
        raise ValueError(f'lacks "at" and its load{others}')
    kinds = "a C-rate, current, power, resistance or voltage"
    amount = parse_amount(load[3:], "C A W Ohm V", kinds)
    if amount.unit == "V":
        caution = "holds that voltage, whichever way the current flows" * (step.verb != "hold")
        return replace(step, verb="hold", load=amount, caution=caution)
    if amount.value == 0:
        return replace(step, verb="rest")
    verb: Verb = "charge" if (step.verb == "charge") == (amount.value > 0) else "discharge"
    caution = f"has a negative load, so it is a {verb}" * (step.verb not in (verb, "hold"))
    return replace(step, verb=verb, load=Amount(abs(amount.value), amount.unit), caution=caution)


def _checked(step: Step) -> Step:
    if any(map(_never_comes, step.until)):
        never = "waits for the current's size to fall to zero or less, which never comes"
        if step.has_charger:
            raise ValueError(never)
        until = tuple(each for each in step.until if not _never_comes(each))
        is_endless = step.verb in ("hold", "rest") and not until and step.duration == math.inf
        duration = LONGEST_WAIT if is_endless else step.duration
        caution = f"{never}{', so it lasts 24 hours' * is_endless}; give a size above zero"
        step = replace(step, until=until, duration=duration, caution=caution)
    if step.verb in ("hold", "rest") and step.duration == math.inf and not step.until:
        raise ValueError("never ends without a duration or a limit")
    if step.verb == "rest" and step.limit_in("Ah", "SOC"):
        raise ValueError("waits for a charge, and a rest passes none")
    if step.has_charger:
        kinds = [(u.level.unit.replace("C", "A"), u.sense) for u in step.until]
        units = [unit for unit, _ in kinds]
        if {("V", "<"), ("A", "<"), ("A", ">")} & set(kinds) or max(map(units.count, "VA")) > 1:
            raise ValueError("takes one voltage to rise to and one current to fall to, without <")
    if step.verb != "discharge" and any(_is_signed_trap(each) for each in step.until):
        caution = 'ends at once if it charges, since a current after "<" has its sign; drop the "<"'
        return replace(step, caution=caution)
    return step


def _never_comes(until: Until) -> bool:
    unit = until.level.unit
    return until.level.value <= 0 and (unit == "C" or (unit == "A" and not until.sense))


def _is_signed_trap(until: Until) -> bool:
    return (until.level.unit, until.sense) == ("A", "<") and until.level.value > 0
