"""A varied key's values as positions on a line."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from joulefem.base.errors import suggest
from joulefem.base.units import NUMBER, UnitError, split_quantity, to_si
from joulefem.postprocess.labels import format_value, printed_unit


@dataclass(frozen=True)
class Axis:
    """Of pure numbers, unless one of the other fields is given."""

    key: str
    unit: str = ""
    around: list[str] = field(default_factory=list)
    """The texts before and after the one number that varies, as in a battery's step."""
    choices: list[str] = field(default_factory=list)
    """Values that have no order, and lie at 0, 1, 2 and so on."""

    @classmethod
    def of(cls, key: str, values: Sequence[Any]) -> "Axis":
        if all(type(value) in (int, float) for value in values):
            return cls(key)
        texts = [format_value(value) for value in values]
        try:
            unit = split_quantity(texts[0])[1]
            for text in texts:
                to_si(text, unit)
            return cls(key, unit)
        except UnitError:
            pass
        parts = [re.split(f"({NUMBER})", text) for text in texts]
        if len(set(map(len, parts))) == 1:
            varying = [i for i, part in enumerate(zip(*parts, strict=True)) if len(set(part)) > 1]
            if len(varying) == 1 and (place := varying[0]) % 2:
                return cls(key, around=["".join(parts[0][:place]), "".join(parts[0][place + 1 :])])
        return cls(key, choices=list(dict.fromkeys(texts)))

    @property
    def label(self) -> str:
        if self.around:
            return f'x in "{"x".join(self.around)[:40]}"'
        return f"{self.key} ({printed_unit(self.unit)})" if self.unit else self.key

    def position(self, value: Any) -> float:
        """Raises ValueError with the rest of a sentence that begins with the value."""
        text = format_value(value) if self.choices else str(value)
        if self.choices:
            if text not in self.choices:
                raise ValueError(f"was not sampled; {suggest(text, self.choices)}")
            return self.choices.index(text)
        if self.unit:
            try:
                return to_si(text, self.unit)
            except UnitError as error:
                raise ValueError(f'{error}; give a value such as "1 {self.unit}"') from None
        before, after = self.around or ("", "")
        if not (found := re.fullmatch(f"{re.escape(before)}({NUMBER}){re.escape(after)}", text)):
            raise ValueError(f'is not of the form "{before}1.5{after}"')
        return float(found[1])

    def text(self, position: float) -> str:
        return f"{position:.5g} {self.unit}".strip().join(self.around or ["", ""])
