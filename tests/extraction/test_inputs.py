"""Methods that borrow, and methods that work across structures."""

import numpy as np
import pytest

from hbtlab.data.record import Drive, Record, Site, Trace
from hbtlab.extraction import method as registry
from hbtlab.extraction.engine.extraction import Extraction
from hbtlab.extraction.estimate import Estimate, NotApplicable, around
from hbtlab.extraction.inputs import Input, carried, nearly_same, resting_on
from hbtlab.extraction.method import Given, method


def sweep(label, value, structure="dc", temperature=300.0, die=None):
    trace = Trace(Drive.VOLTAGE, forced=np.array([value]))
    return Record({"base": trace}, temperature, site=Site("npn", structure, die), label=label)


@pytest.fixture
def calls(monkeypatch):
    registry.find_methods()
    monkeypatch.setattr(registry, "_METHODS", {})
    calls = []

    @method("lender", takes=lambda r: r.label == "re", needs="")
    def lender(records, given):
        value = records[-1].v("base")[0]
        yield Estimate("re", value, around(value, 0.1), trusted=value > 0)

    @method("borrower", takes=lambda r: r.label == "sum", needs="", borrows=("re",))
    def borrower(records, given):
        calls.append(given.inputs)
        if "re" not in given.inputs:
            raise NotApplicable("needs RE")

        def rbx(known):
            return records[-1].v("base")[0] - 2 * known["re"]

        value = rbx({"re": given.inputs["re"].value})
        estimate = Estimate("rbx", value, around(value, carried(rbx, given.inputs)))
        yield resting_on(estimate, given.inputs)

    @method("across", takes=lambda r: r.label == "all", needs="", per_structure=False)
    def across(records, given):
        yield Estimate("rsbl", len(records), conditions={"structure": records[0].site.structure})

    return calls


def found(records, name="borrower", **inputs):
    extraction = Extraction(Given(inputs=inputs), [name])
    for record in records:
        extraction.add(record)
    return extraction.findings().results


def test_a_borrower_runs_again_when_and_only_when_its_input_changes(calls):
    records = [sweep("sum", 10), sweep("re", 1), sweep("all", 0), sweep("re", 2)]
    live = Extraction(methods=["borrower"])
    seen = []
    for record in records:
        live.add(record)
        seen.append([estimate.value for estimate in live.findings().results])
    assert seen == [[], [8], [8], [6]]
    assert len(calls) == 3
    assert live.findings().results == found(records) == found([*records[1:], records[0]])


def test_with_slack_small_moves_wait_until_they_add_up_or_exact_findings_are_asked_for(calls):
    live = Extraction(methods=["borrower"])
    live.add(sweep("sum", 10))
    seen = []
    for re in (1.0, 1.006, 1.012, 1.018):  # Its error is 0.1.
        live.add(sweep("re", re))
        seen += [estimate.value for estimate in live.findings(slack=0.1).results]
    assert seen == pytest.approx([8, 8, 7.976, 7.976])
    assert len(calls) == 2
    assert live.findings().results == found([sweep("sum", 10), sweep("re", 1.018)])


@pytest.mark.parametrize(
    "new",
    [{}, {"re": Input(1, 0.2, "a")}, {"re": Input(1, 0.1, "b")}, {"re": Input(1, 0.1, "a", "Hm.")}],
)
def test_slack_hides_no_lost_input_no_wider_error_and_no_other_source(new):
    assert not nearly_same({"re": Input(1, 0.1, "a")}, new, 0.1)


def test_the_error_is_carried_and_the_source_is_named(calls):
    (estimate,) = found([sweep("sum", 10), sweep("re", 1)])
    assert estimate.half_width == pytest.approx(0.2)
    assert (estimate.basis, estimate.warnings) == ("re = 1 ohm from lender", ())


def test_the_own_structure_comes_first_then_the_user_then_another_structure(calls):
    total, own, other = sweep("sum", 10), sweep("re", 1), sweep("re", 3, "rf")
    user = Input(2, 0, "the user")
    assert found([total, other, own], re=user)[0].value == 8
    assert found([total, other], re=user)[0].value == 6
    (estimate,) = found([total, other])
    assert estimate.value == 4
    assert "another transistor, the structure rf" in estimate.warnings[0]


@pytest.mark.parametrize(
    "offer", [sweep("re", -1), sweep("re", 1, temperature=350), sweep("re", 1, die="2,3")]
)
def test_nothing_is_borrowed_from_doubt_or_another_temperature_or_die(calls, offer):
    assert found([sweep("sum", 10), offer]) == []


def test_a_method_across_structures_gets_one_batch_per_die(calls):
    records = [sweep("all", 0, "a"), sweep("all", 0, "b"), sweep("all", 0, "c", die="2,3")]
    results = found(records, "across")
    assert [(e.value, e.conditions["structure"]) for e in results] == [(2, "a"), (1, "c")]
