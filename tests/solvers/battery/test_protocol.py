import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from joulefem.solvers.battery.operation.amounts import Amount
from joulefem.solvers.battery.operation.protocol import Until, parse_step


@pytest.mark.parametrize(
    ("text", "load", "duration", "limit"),
    [
        ("Discharge at C/20 until 2.7 V", Amount(0.05, "C"), math.inf, Amount(2.7, "V")),
        ("charge  at 7mA for 1.5 hours", Amount(0.007, "A"), 5400, None),
        ("Discharge at 0.07 kW for 90 seconds or until 3V", Amount(70, "W"), 90, Amount(3, "V")),
        ("Hold at 4200 mV until 250 mA", Amount(4.2, "V"), math.inf, Amount(0.25, "A")),
        ("discharge at c/20 until 3 v", Amount(0.05, "C"), math.inf, Amount(3, "V")),
        ("Charge fast for 1 min or until C/5", None, 60, Amount(0.2, "C")),
        ("Rest for 1 minute", None, 60, None),
        ("Discharge at 500 mOhm for 2 m", Amount(0.5, "Ohm"), 120, None),
        (
            "Charge at 1 C for 1 h until 4 V (30 second period)",
            Amount(1, "C"),
            3600,
            Amount(4, "V"),
        ),
        ("Discharge at 1C or until <3V", Amount(1, "C"), math.inf, Amount(3, "V")),
        ("Rest for 1 s until 5 m A (1e-5 s period)", None, 1, Amount(0.005, "A")),
        ("Hold at 4 V until -50 mA", Amount(4, "V"), 86400, None),
        ("Discharge at 1C until 0 A", Amount(1, "C"), math.inf, None),
        ("Run drive for 1e2 s", None, 100, None),
    ],
)
def test_reads(text, load, duration, limit):
    step = parse_step(text)
    assert step.duration == duration
    for found, wanted in ((step.load, load), (step.limit_in("V", "A", "C"), limit)):
        assert (found and (pytest.approx(found.value), found.unit)) == (
            wanted and (wanted.value, wanted.unit)
        )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Dischrge at 1C", 'did you mean "Discharge"'),
        ("Discharge at C/0", "beyond a cell's range"),
        ("Discharge at 0 Ohm", "beyond a cell's range"),
        ("Discharge at 2", "a C-rate, current, power"),
        ("Discharge at 1C (fortnight period)", "a time"),
        ("Rest until 50 %", "a rest passes none"),
        ("Charge fast until < 4 V", "one voltage to rise to"),
        ("Discharge 1C", 'lacks "at"'),
        ("Discharge at 1C for 2 kg", "a time"),
        ("Hold at 4.2 V", "never ends"),
        ("Charge quickly", 'or "fast" or "from supercapacitor"'),
        ("Charge fast until 120 %", "from 0 to 100 %"),
        ("Charge fast until 3 W", "a voltage, current, capacity"),
        ("Discharge fast", 'lacks "at"'),
        ("Charge fast at 2C", 'no load of its own; write it like "Charge fast until'),
        ("Charge from supercapacitors", 'or "from supercapacitor" or'),
        ("Rest", "a duration"),
        ("Run", "one profile"),
        (5, "is not a step"),
    ],
)
def test_refuses_with_an_example(text, said):
    with pytest.raises(ValueError, match=said):
        parse_step(text)


@pytest.mark.parametrize(
    ("text", "verb", "is_doubtful"),
    [
        ("Hold at 2 A for 1 s", "discharge", False),
        ("Hold at -2 W for 1 s", "charge", False),
        ("Discharge at -1C for 1 s", "charge", True),
        ("Charge at 4.1 V for 1 s", "hold", True),
        ("Charge at 0 A for 1 s", "rest", False),
        ("Rest at 1C for 1 s", "rest", True),
        ("Hold at 4.2 V until -50 mA", "hold", True),
        ("Hold at 4.2 V until < 50 mA", "hold", True),
    ],
)
def test_the_load_decides_what_a_step_does(text, verb, is_doubtful):
    step = parse_step(text)
    assert (step.verb, bool(step.caution)) == (verb, is_doubtful)


@given(st.floats(0, 100), st.sampled_from(["at 1C", "fast", "Fast from supercapacitor"]))
def test_a_state_of_charge_ends_a_charge(percent, how):
    step = parse_step(f"Charge {how} until {percent!r} %")
    assert step.until == (Until(Amount(percent / 100, "SOC")),)
    assert (step.is_fast, step.is_from_bank) == ("ast" in how, "from" in how)


@given(st.floats(1e-3, 1e3), st.floats(1e-3, 1e3), st.floats(0.1, 9))
def test_numbers_survive(amperes, minutes, volts):
    step = parse_step(f"Charge at {amperes!r} A for {minutes!r} minutes or until {volts!r} V")
    assert (step.load.value, step.duration, step.limit_in("V").value) == (
        amperes,
        60 * minutes,
        volts,
    )


WORDS = "Discharge Charge Hold Rest Run at for or until 1C C/2 3 V A W hours 0 -1 nan 1e999 ²"
WORDS += " fast from supercapacitor % 80 < > Ohm Ah degC ( period)"


@given(st.lists(st.sampled_from(WORDS.split()), max_size=9).map(" ".join))
def test_any_words_are_refused_or_make_a_step_that_ends(text):
    try:
        step = parse_step(text)
    except ValueError:
        return
    assert step.duration < math.inf or step.until or step.verb in ("discharge", "charge", "run")
