"""The steps towards a card, as methods and as the flow, and the file that pins them."""

from dataclasses import replace

import numpy as np
import pytest

from hbtlab.core.errors import InputError
from hbtlab.data.record import Drive, Metered, Record, Trace
from hbtlab.extraction.engine.extraction import Extraction
from hbtlab.extraction.estimate import Estimate
from hbtlab.extraction.hicum.cards import Request, Transistor, Transistors, card_of
from hbtlab.extraction.hicum.check import check
from hbtlab.extraction.hicum.fitting.fit import fit
from hbtlab.extraction.hicum.fitting.response import model_of
from hbtlab.extraction.hicum.flow import extract_card
from hbtlab.extraction.hicum.input.borrowed import borrowed, passed_over
from hbtlab.extraction.hicum.input.measurements import Measurements
from hbtlab.extraction.hicum.input.pins import Pins
from hbtlab.extraction.hicum.pin_file import read_pins
from hbtlab.extraction.hicum.steps.step import all_steps
from hbtlab.extraction.method import find_methods
from hbtlab.models import dc
from hbtlab.models.bias import Bias
from hbtlab.models.hicum_parameters import DEFAULTS
from hbtlab.views.sections.card import sections
from support.devices.engines import values_of

VBE = np.arange(0.5, 0.81, 0.02)
VCB = np.linspace(-0.4, 2, 13)


def gummel(ideality=1.0):
    ic = 1e-16 * np.exp(VBE / 0.025865)
    ib = 1e-17 * np.exp(VBE / (0.025865 * ideality))
    base, collector = (Trace(Drive.VOLTAGE, VBE, None, current) for current in (ib / 20, ic))
    return Record({"base": base, "collector": collector}, 300.15, label="gummel")


def metered(high, low, voltage, capacitance, stray=0.0):
    cv = Metered(high, low, 1e6, capacitance + stray, 0 * capacitance)
    return Record({high: Trace(Drive.VOLTAGE, voltage)}, 300.15, cv=cv, notes={"stray": stray})


def findings(names, *records):
    extraction = Extraction(methods=names)
    for record in records:
        extraction.add(record)
    return extraction.findings()


def test_each_step_is_a_method_on_request():
    names = [f"hicum-{step.name}" for step in all_steps()]
    assert [step.number for step in all_steps()] == list(range(1, 20))
    assert all(method.on_request and method.source for method in find_methods(names))
    assert not [method for method in find_methods() if method.name.startswith("hicum")]


def test_a_step_runs_once_its_data_are_there_and_until_then_says_what_it_needs():
    names = ["hicum-be-current", "hicum-cs-capacitance"]
    found = findings(names, gummel(1.1))
    mbei = next(e for e in found.results if e.quantity == "hicum_mbei")
    assert mbei.value == pytest.approx(1.1, abs=0.01)
    assert mbei.plots[0].series[1].style == "model"
    assert [(s.method, "C-V readings" in s.reason) for s in found.skipped] == [(names[1], True)]

    cs = metered("collector", "substrate", VCB, 2e-13 / (1 + VCB / 0.7) ** 0.35, stray=5e-14)
    values = {e.quantity: e.value for e in findings(names, gummel(1.1), cs).results}
    assert values["hicum_cjs0"] * 1e13 == pytest.approx(2, rel=0.01)
    assert values["hicum_zs"] == pytest.approx(0.35, rel=0.05)


def test_one_name_asks_for_all_steps():
    results = findings(["hicum"], gummel()).results
    assert {"hicum_c10", "hicum_ibeis"} <= {e.quantity for e in results}
    assert any("hicum-transit-time needs hot S" in w for e in results for w in e.warnings)


def test_a_pinned_part_leaves_the_rest_of_a_capacitance_to_the_others():
    cv = metered("collector", "base", VCB, 3e-14 + 7e-14 / (1 + VCB / 0.7) ** 0.4)
    pins = read_pins({"parameters": {"cbcpar": "30 fF", "cjcx0": "50f"}})
    card = extract_card(Measurements.of([cv]), {}, pins, polished=False).parameters
    assert card["cjci0"].value * 1e15 == pytest.approx(20, rel=0.03)
    assert (card["cbcpar"].value, card["cbcpar"].origin) == (3e-14, "given")


def test_a_window_replaces_the_steps_own():
    data = Measurements.of([gummel()])
    windows = {
        "be-current": {"vbe": ["0.7 V", "0.8 V"]},
        "transfer_current": {"ic": ["1 A", "2 A"]},
    }
    card = extract_card(data, {}, read_pins({"windows": windows}), polished=False)
    assert card.parameters["ibeis"].data.startswith("6 points")
    assert "5 points in its window" in card.outcomes[7].reason


def test_only_recommended_results_are_borrowed_and_never_the_apparent_ones():
    sound = Estimate("rcx", 3.0, (2.8, 3.2), "park-power", recommended=True)
    others = [
        replace(sound, quantity="re_apparent"),
        replace(sound, quantity="rbx_apparent"),
        replace(sound, quantity="re", recommended=False),
        replace(sound, quantity="rbx", conditions={"temperature": 398.15}),
    ]
    data = Measurements.of([gummel()])
    known = borrowed([sound, *others], data)
    assert list(known) == ["rcx"]
    rcx = extract_card(data, known).parameters["rcx"]
    assert (rcx.step, rcx.data) == ("collector-resistance", "the method park-power")
    assert 2.8 <= rcx.value <= 3.2


@pytest.mark.parametrize(("wanted", "end"), [(1.0, 2.9), (9.0, 4.0)])
def test_a_borrowed_result_keeps_its_lopsided_interval_and_stays_within_it(wanted, end):
    rcx = Estimate("rcx", 3.0, (2.9, 4.0), "open-emitter", recommended=True)
    known = borrowed([rcx], Measurements.of([gummel()]))
    assert known["rcx"].interval == (2.9, 4.0)
    fitted = fit(lambda values: np.full(99, values["rcx"] - wanted) * 1e3, {"rcx": 3.0}, known)
    assert fitted.values["rcx"] == pytest.approx(end, rel=0.02)
    assert 2.9 <= fitted.values["rcx"] <= 4.0


@pytest.mark.parametrize("times", [1.2, 1.5, 2.0])
def test_a_point_at_which_a_card_runs_away_counts_as_one_without_a_solution(times):
    values = DEFAULTS | values_of("sige-hs") | {"tnom": 300.0, "re": 1.0, "favl": 0.0}
    vbe = np.arange(0.6, 0.9, 0.005)
    true = dc.solve(model_of(values), Bias.of(300, vb=vbe, vc=2.5))[0]
    vbe, (ib, ic) = vbe[true.junction < 350], true.current[:2, true.junction < 350]
    base = Trace(Drive.VOLTAGE, vbe, None, ib)
    collector = Trace(Drive.VOLTAGE, 0 * vbe + 2.5, None, ic)
    data = Measurements.of([Record({"base": base, "collector": collector}, 300.0)])
    found = check(data, values | {"rth": times * values["rth"]})
    assert "where it runs away" in found.warnings[-1]
    assert max(error.rms for error in found.errors) <= 1.0  # At 900 K, IB would be 1000 times.


def test_what_a_borrowed_result_warns_of_reaches_the_card_its_json_and_its_report():
    leads = "The leads were not measured."
    rcx = Estimate("rcx", 3.0, (2.8, 3.2), "park-power", warnings=(leads,), recommended=True)
    data = Measurements.of([gummel()])
    transistor = Transistor(None, data, borrowed([rcx], data), {}, "", [])
    card = card_of(
        Transistors("npn", [transistor], [], []), Request("q", Pins(), True, None), print
    )
    assert f"* Warning: rcx: {leads}" in card.text
    assert card.as_dict()["parameters"]["rcx"]["warnings"] == [leads]
    assert f"park-power. {leads}" in repr(sections(card))


def test_the_card_says_which_doubt_kept_a_result_out():
    rcx = Estimate("rcx", 3.0, (2.8, 3.2), "z-parameter").doubting("The short is exchanged.")
    data = Measurements.of([gummel()])
    assert list(passed_over([rcx], data, borrowed([rcx], data).keys())) == [
        "rcx is not the 3 ohm of z-parameter, which is in doubt. The short is exchanged."
    ]


def test_the_tangent_follows_a_parameter_as_the_solver_does():
    values = DEFAULTS | values_of("sige-hs") | {"tnom": 300.0}
    bias = Bias.joined([Bias.of(300, vb=VBE + 0.1, vc=1.0), Bias.of(350, ib=2e-5, vc=VBE)])
    before, state = dc.solve(model_of(values), bias)
    tangent = dc.Tangent(model_of(values), bias, state)
    for name in ("re", "rth", "c10"):
        moved = model_of(values | {name: values[name] * 1.001})
        exact, linear = dc.solve(moved, bias, state)[0], tangent.solve(moved)[0]
        change = (exact.current[1] - before.current[1]) / before.current[1]
        assert np.abs(change).max() > 1e-5
        assert linear.current[1] / before.current[1] - 1 == pytest.approx(
            change, rel=0.02, abs=2e-7
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("parameters:\n  re: 2\n  rcz: 3", r"line 3, parameters.rcz: .* Did you mean 'rcx'"),
        ("parameters:\n  re: 2 mA", r"line 2, parameters.re: .*wrong unit"),
        ("parameters:\n  re: -2", r"line 2, .*must be zero or more"),
        ("parameters:\n  re:", r"line 2, .*missing"),
        ("parameters:\n  zei: nan", r"line 2, .*not a plain number"),
        ("parameters:\n  cjei0: 12", r"line 2, .*Is the unit missing"),
        ("parameters:\n  ahc: 1\n  alhc: 2", r"line 3, .*given twice"),
        ("re: 2", r"line 1, re: unknown key"),
        ("windows:\n  avalanch: {}", r"line 2, .*Did you mean 'avalanche'"),
        ("windows:\n  polish:\n    vbe: [0.5, 0.7]", r"line 3, windows.polish.vbe: .*no unit"),
        ("windows:\n  polish:\n    vbe: 0.5 V", r"line 3, .*two ends"),
    ],
)
def test_a_fault_in_the_pins_is_named_by_its_line(tmp_path, text, message):
    (path := tmp_path / "pins.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_pins(path)


@pytest.mark.parametrize("text", ["2.4 kohm", "2400", "2.4k", "2,4 kΩ", "2.4E+3", 2400.0])
def test_a_pinned_value_reads_as_people_type_it(text):
    assert read_pins({"parameters": {"rsu": text}}).parameters == {"rsu": pytest.approx(2400)}


def test_a_pinned_value_may_have_the_unit_that_hbtlab_shows():
    shown = {"favl": "11.3 1/V", "c10": "5e-30 A C", "kt0": "1e-05 1/K²"}
    assert read_pins({"parameters": shown}).parameters == {"favl": 11.3, "c10": 5e-30, "kt0": 1e-5}
