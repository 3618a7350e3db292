import pytest
from hypothesis import given
from hypothesis import strategies as st

from hbtlab.core.units import TEMPERATURE, parse, show, show_duration


@pytest.mark.parametrize(
    ("unit", "value", "spellings"),
    [
        (
            "A",
            0.015,
            ["15 mA", "15mA", " +15 ma ", "1.5e-2 A", "0,015 A", "15\u202fmA", ".015 amps"],
        ),
        ("A", 2e-6, ["2 uA", "2 µA", "2 μA", "2 UA", "2000 nA"]),
        ("V/K", -1.2e-3, ["-1.2 mV/K", "−1,2 mV/°C", "- 1.2 mV / K"]),
        (TEMPERATURE, 300.15, ["27 C", "27°C", "27 ºC", "27 ℃", "27 deg C", "300.15 K"]),
        ("K", 0.2, ["0.2 K", "0.2 C", "200 mK"]),
        ("Hz", 3e10, ["30 GHz", "30 ghz", "30000 MHz", "30000 mhz", "3e7 KHz"]),
        ("ohm", 2e3, ["2 kohm", "2 kΩ", "2 k\u2126", "2000 Ohms", "0.002 MOhm", "2e6 mohm"]),
        ("s", 120, ["2 min", "120 s", "120000 ms"]),
        ("K/W", 3e3, ["3000 K/W", "3 K/mW"]),
        ("%", 0.5, ["50 %"]),
        ("S", 0.04, ["40 mS", "0.04 S"]),
        ("C", 1e-14, ["10 fC", "1e-14 C"]),
        ("m²", 1e-12, ["1 um²", "1 µm^2", "1 um2", "1e-8 cm2"]),
        ("A/m²", 1e10, ["10 mA/um²", "10 mA/µm^2", "1000 kA/cm2"]),
        ("F/m2", 5e-3, ["5 fF/um²"]),
        ("ohm m^2", 2e-12, ["2 ohm um²", "2 Ω·µm²", "2e-8 ohm cm2"]),
        ("ohm/sq", 3e3, ["3 kohm/sq", "3000 Ω/□", "3000 ohm per square"]),
        ("1/m³", 1e23, ["1e17 /cm³", "1e17 cm-3", "1e17 cm⁻³", "1e17 cm^-3"]),
    ],
)
def test_spellings(unit, value, spellings):
    assert [parse(text, unit) for text in spellings] == pytest.approx(
        [value] * len(spellings), rel=0 if unit.isascii() and unit[-1] != "2" else 1e-15, abs=0
    )


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("15", "A", "has no unit. Write it like 15 mA"),
        (15, "A", "has no unit"),
        ("15 m", "A", "wrong unit"),
        ("15 mV", "A", "wrong unit"),
        ("15 gA", "A", "wrong unit"),
        ("10³ mA", "A", "wrong unit"),
        ("1 000 mA", "A", "wrong unit"),
        ("15 MA", "A", "would be mega"),
        ("1,500 mA", "A", "thousands or decimals"),
        ("nan A", "A", "not a number"),
        ("1e999 A", "A", "too large"),
        ("80 F", TEMPERATURE, "wrong unit"),
        ("-300 C", TEMPERATURE, "absolute zero"),
    ],
)
def test_messages(text, unit, message):
    with pytest.raises(ValueError, match=message):
        parse(text, unit)


@given(st.floats(1e-16, 9e5), st.sampled_from(["V", "A", "W", "Hz", "ohm", "V/K", "K/W", "s", "%"]))
def test_what_is_shown_can_be_typed(value, unit):
    value += unit == "Hz"
    assert parse(show(value, unit), unit) == pytest.approx(value, rel=1e-3, abs=0)


def test_show():
    assert [show(value, "A") for value in (0, 0.015, -2.5e-7, 0.99999)] == (
        ["0 A", "15 mA", "-250 nA", "1 A"]
    )
    assert (show(0.25, "V"), show(300.15, TEMPERATURE)) == ("0.25 V", "27 C")
    assert list(map(show_duration, (45, 720, 3599))) == ["45 s", "12 min", "1 h 00 min"]


@pytest.mark.parametrize(
    ("value", "unit", "shown"),
    [
        (1.46e-14, "F", "14.6 fF"),
        (0.04, "S", "40 mS"),
        (1e-14, "C", "10 fC"),
        (3.5e-13, "s", "350 fs"),
        (7200, "s", "7200 s"),
        (5.04e-13, "m²", "0.504 um²"),
        (1e10, "A/m2", "10 mA/um²"),
        (5e-3, "F/m^2", "5 fF/um²"),
        (2e-12, "ohm m²", "2 ohm um²"),
        (1e23, "1/m³", "1e+17 /cm³"),
        (3000, "ohm/sq", "3000 ohm/sq"),
    ],
)
def test_customary_units(value, unit, shown):
    assert show(value, unit) == shown
    assert parse(shown, unit) == pytest.approx(value, rel=1e-12, abs=0)


@given(st.floats(), st.sampled_from(["", "dB", "furlong", "A", "A/m²", "1/m³", TEMPERATURE]))
def test_anything_can_be_shown(value, unit):
    assert show(value, unit)
