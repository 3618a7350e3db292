"""The read-outs from S-parameters over bias, on a circuit whose elements are known."""

from dataclasses import replace

import numpy as np
import pytest

import hbtlab
from hbtlab.data.geometry import Diode, shape_notes
from hbtlab.data.record import Drive, Record, Trace
from hbtlab.extraction.rf.capacitances import capacitances
from hbtlab.extraction.rf.flat_band import flat_band
from hbtlab.extraction.rf.two_port import s_of
from support.devices.small_signal import CURRENTS, FREQUENCY, Hbt, dummies, hot, in_pads
from support.devices.thermal import findings

METHODS = ("ft-fmax", "transit-time", "ramirez", "cold-s")
SIGE = Hbt()
INP = Hbt(rbx=20.0, re=4.0, cbe=9e-15, cbc=4e-15, tau=0.25e-12, kirk=20e-3, beta=25.0)
SLOW = Hbt(rbx=30.0, re=6.0, rc=40.0, cbe=300e-15, cbc=60e-15, tau=8e-12, kirk=8e-3, beta=120.0)
AT_40_K = Hbt(rbx=5.0, re=2.55, cbc=8.8e-15, tau=0.3e-12, vt=0.008, beta=2e4, vbe_at_1ma=1.06)


def read(*records):
    found = findings(records, *METHODS)
    assert not [s for s in found.skipped if "failed" in s.reason]
    return {e.quantity: e for e in found.results}


def values(found):
    return {quantity: estimate.value for quantity, estimate in found.items()}


def assert_reads(found, hbt):
    expected = {
        "ft_peak": (1 / (2 * np.pi * hbt.delay(hbt.ipk)), 0.03),
        "ipk": (hbt.ipk, 0.1),
        "transit_time": (hbt.tau + (hbt.re + hbt.rc) * hbt.cbc, 0.05),
        "re_apparent": (hbt.re, 0.05),
        "rbx_apparent": (hbt.rbx, 0.05),
        "cbc": (hbt.cbc, 0.03),
    }
    for quantity, (value, tolerance) in expected.items():
        assert found[quantity].value == pytest.approx(value, rel=tolerance, abs=0), quantity
        assert found[quantity].recommended, found[quantity].warnings


@pytest.mark.parametrize(
    ("hbt", "frequency"),
    [
        (SIGE, FREQUENCY),
        (SIGE, np.array([2e9, 5e9, 10e9, 20e9, 40e9])),
        (INP, np.linspace(0.5e9, 110e9, 80)),
        (INP, np.geomspace(45e6, 20e9, 51)),
        (SLOW, np.linspace(0.1e9, 26.5e9, 133)),
        (AT_40_K, np.linspace(50e6, 45e9, 101)),
    ],
    ids=["sige", "five frequencies", "inp", "inp to 20 GHz", "slow", "40 K"],
)
def test_the_elements_come_back_through_pads_and_noise(hbt, frequency):
    ic = CURRENTS * hbt.kirk / SIGE.kirk
    record = hot(hbt, ic, frequency, noise=3e-4)
    assert_reads(read(record, *dummies(frequency=frequency, noise=3e-4)), hbt)


RECORD, DUMMIES = hot(), dummies()
POINTS = np.arange(RECORD.size)


@pytest.fixture(scope="module")
def plain():
    return read(RECORD, *DUMMIES)


@pytest.mark.parametrize(
    "records",
    [
        [hot(ic=CURRENTS[::-1])],
        [RECORD.where(n == POINTS) for n in POINTS[::-1]],
        [RECORD.where(POINTS < 9), RECORD.where(POINTS == 9), RECORD.where(POINTS > 9)],
        [RECORD, RECORD.where(POINTS % 4 == 0)],
        [RECORD, hot(frequency=FREQUENCY[38:39])],
    ],
    ids=["descending", "one bias each", "in pieces", "with an excerpt", "with one frequency"],
)
def test_how_a_sweep_is_cut_up_changes_nothing(records, plain):
    found = read(*records, *DUMMIES)
    assert values(found) == pytest.approx(values(plain), rel=1e-6, abs=0)
    assert found["ft_peak"].conditions == {"vcb": 0.25}


def test_sweeps_of_vce_give_a_result_for_each_vce(plain):
    curves = [hot(ic=np.full(2, ic), vce=np.array([1.0, 1.5])) for ic in CURRENTS]
    results = findings([*curves, *DUMMIES], "ramirez").results
    found = {e.conditions["vce"]: e.value for e in results if e.quantity == "rbx_apparent"}
    assert found == pytest.approx(dict.fromkeys((1.0, 1.5), plain["rbx_apparent"].value))


@pytest.mark.parametrize(
    ("base", "reads_ic", "missing"),
    [
        (Trace(Drive.CURRENT, CURRENTS / SIGE.beta), True, set()),
        (Trace(Drive.VOLTAGE, SIGE.vbe(CURRENTS)), True, set()),
        (
            Trace(Drive.VOLTAGE, SIGE.vbe(CURRENTS)),
            False,
            {"ipk", "transit_time", "re_apparent", "rbx_apparent"},
        ),
    ],
    ids=["forced IB without VBE", "without IB", "without currents"],
)
def test_missing_readings_cost_only_what_needs_them(base, reads_ic, missing, plain):
    collector = Trace(Drive.VOLTAGE, 1.2 + 0 * CURRENTS, None, CURRENTS if reads_ic else None)
    found = read(replace(RECORD, terminals={"base": base, "collector": collector}), *DUMMIES)
    expected = {name: value for name, value in values(plain).items() if name not in missing}
    assert values(found) == pytest.approx(expected, rel=0.005, abs=0)


def test_one_frequency_gives_ft_and_says_what_the_rest_needs(plain):
    found = findings([hot(frequency=FREQUENCY[38:39]), *DUMMIES], *METHODS)
    by_name = {e.quantity: e.value for e in found.results if e.recommended}
    assert by_name.keys() == {"ft_peak", "fmax_peak", "ipk", "transit_time"}
    assert by_name["ft_peak"] == pytest.approx(plain["ft_peak"].value, rel=1e-3)
    assert "number of frequencies is 1," in {s.method: s.reason for s in found.skipped}["ramirez"]


@pytest.mark.parametrize(
    ("hbt", "frequency", "advice"), [(SLOW, 4e9, "lower frequency"), (INP, 1e9, "higher frequency")]
)
def test_a_frequency_outside_the_roll_off_is_doubted(hbt, frequency, advice):
    grid = np.array([frequency])
    ft = read(hot(hbt, CURRENTS / 4, grid), *dummies(frequency=grid))["ft_peak"]
    assert not ft.recommended
    assert advice in " ".join(ft.warnings)


@pytest.mark.parametrize("stated", [True, False], ids=["with its bias", "without"])
def test_one_bias_gives_its_own_figures_and_no_peak(stated, plain):
    point = RECORD.where(SIGE.delay(CURRENTS).argmin() == POINTS)
    unknown = dict.fromkeys(("base", "collector"), Trace(Drive.UNKNOWN))
    found = read(point if stated else replace(point, terminals=unknown), *DUMMIES)
    assert found.keys() == {"ft", "fmax", "rb_apparent", "cbc"}
    assert all(estimate.recommended for estimate in found.values())
    assert found["ft"].value == pytest.approx(plain["ft_peak"].value)
    assert found["rb_apparent"].value == pytest.approx(plain["rb_apparent"].value)
    assert found["ft"].conditions.keys() == ({"vce", "ic"} if stated else set())


def test_a_voltage_that_sags_behind_a_bias_tee_still_makes_a_sweep(plain):
    found = read(hot(vce=1.5 - 1.5 * CURRENTS), *DUMMIES)
    assert values(found) == pytest.approx(values(plain), rel=1e-6, abs=0)
    assert found["ft_peak"].conditions == {"vce": 1.49}


@pytest.mark.parametrize("frequency", [np.geomspace(45e6, 4e9, 51), np.array([6e9])], ids=len)
def test_an_fmax_that_noise_decides_is_not_recommended(frequency):
    """Far below fmax, U rests on a small difference, and the peak picks the luckiest bias."""
    record = hot(frequency=frequency, noise=1e-3)
    fmax = read(record, *dummies(frequency=frequency))["fmax_peak"]
    assert "too noisy" in " ".join(fmax.warnings)


def test_the_transit_time_is_no_surer_than_the_spot_frequency():
    ripple = 1 + 0.02 * np.sin(FREQUENCY / 1e9)
    record = replace(RECORD, s=s_of(SIGE.y(CURRENTS)), deembedded=True)
    true = read(record)["transit_time"].value
    record.s[..., 1, 0] *= ripple
    low, high = read(replace(record))["transit_time"].interval
    assert low < true < high


@pytest.mark.parametrize("points", [POINTS >= 0, POINTS == 16], ids=["a sweep", "one bias"])
def test_data_that_do_not_say_that_they_are_de_embedded_give_no_ft_beside_dummies(points):
    found = read(replace(RECORD, s=s_of(SIGE.y(CURRENTS))).where(points), *DUMMIES)
    ft = found.get("ft_peak") or found["ft"]
    assert not ft.recommended
    assert "de-embedded already" in " ".join(ft.warnings)


def test_swapped_ports_give_no_number():
    found = findings([replace(RECORD, s=RECORD.s[..., ::-1, ::-1], deembedded=True)], *METHODS)
    assert not found.results
    assert "port 1 must be the base" in {s.method: s.reason for s in found.skipped}["ramirez"]


def test_the_band_avoids_self_heating_below_and_the_roll_off_above():
    frequency = np.geomspace(1e7, 1e11, 120)
    for corner in (3e7, 1e9):
        band = flat_band(frequency, 7 - 7 * (corner / frequency) ** 2 - (frequency / 6e10) ** 2)
        assert band.ends[0] > 5 * corner
        assert band.value == pytest.approx(7, rel=0.02)
        assert not band.doubts()
    assert flat_band(frequency, frequency**0.5).doubts()


def test_a_capacitance_of_zero_is_read_where_the_noise_is_least():
    noise = 1e-15 * 1e9 / FREQUENCY * np.random.default_rng(0).standard_normal(len(FREQUENCY))
    band = flat_band(FREQUENCY, noise)
    assert abs(band.value) < band.error < 0.1e-15


def test_the_course_from_40_to_300_k_is_plotted_and_told():
    records = [
        record
        for hbt, kelvin in ((SIGE, 300.0), (AT_40_K, 40.0))
        for record in (hot(hbt, temperature=kelvin), *dummies(temperature=kelvin))
    ]
    found = findings(records, "ramirez")
    rbx = next(e for e in found.results if e.quantity == "rbx_apparent")
    (course,) = rbx.plots[-1].series
    assert course.x.tolist() == [40.0, 300.0]
    assert course.y == pytest.approx([AT_40_K.rbx, SIGE.rbx], rel=0.03)
    (sentence,) = found.advice
    assert "from 40 K to 300 K" in sentence
    assert "cbc +14 %" in sentence


def cold(vb, vc):
    """Each capacitance follows its own junction's voltage."""
    vb, vc = np.broadcast_arrays(vb, vc)
    hbts = [
        Hbt(cbe=25e-15 * (1 + b / 4), cbc=10e-15 * (1 + (b - c) / 5), ccs=6e-15 * (1 - c / 6))
        for b, c in zip(vb, vc, strict=True)
    ]
    s = in_pads(np.concatenate([hbt.y([1e-12]) for hbt in hbts]))
    terminals = {"base": Trace(Drive.VOLTAGE, vb), "collector": Trace(Drive.VOLTAGE, vc)}
    return Record(terminals, frequency=FREQUENCY, s=s)


def test_cold_sweeps_give_the_capacitances_at_zero_bias():
    found = read(cold(np.linspace(0.5, -0.5, 6), 0.0), cold(0.0, np.array([0.5, 1.0])), *DUMMIES)
    assert values(found) == pytest.approx({"cbe0": 25e-15, "cbc0": 1e-14, "ccs0": 6e-15}, 0.01, 0)
    (cbc,) = found["cbc0"].plots[0].series
    assert (cbc.x[0], cbc.y[0] * 1e15) == pytest.approx((-1.0, 8.0), rel=0.01)


def test_noise_on_a_cold_transistor_of_a_few_femtofarads_does_not_pass_for_gain():
    frequency, rng = np.geomspace(0.5e9, 20e9, 37), np.random.default_rng(1)
    farads = np.array([[3e-15, -1e-15], [-1e-15, 2e-15]])
    s = s_of(2j * np.pi * frequency[:, None, None] * farads * np.ones((12, 1, 1, 1)))
    s += 5e-4 * (rng.standard_normal(s.shape) + 1j * rng.standard_normal(s.shape))
    off = {"base": Trace(Drive.VOLTAGE, np.linspace(-1, 0, 12))}
    cbe = capacitances(Record(off, frequency=frequency, s=s, deembedded=True))["cbe"]
    assert 1e15 * np.median(cbe) == pytest.approx(2.0, rel=0.03)


def test_a_diode_has_only_its_own_junction():
    notes = shape_notes(Diode(width="10 um", length="10 um"))
    assert read(replace(cold(0.0, np.array([0.0, 1.0])), notes=notes), *DUMMIES).keys() == {"cbc0"}


def test_cold_points_far_from_zero_are_not_extrapolated():
    assert read(cold(0.0, np.array([0.5, 1.0])), *DUMMIES).keys() == {"cbe0"}


def write_mdm(path, s, biases=(), compliance=0.1):
    """As another lab writes them: its own names, TEMP in kelvin, and one block for each bias."""
    frequencies = " ".join(f"{f:g}" for f in FREQUENCY)
    lines = ["BEGIN_HEADER", " ICCAP_INPUTS", f"  f F LIST 1 {len(FREQUENCY)} {frequencies}"]
    outputs, columns = ["  spar S B C GROUND NWA M"], "#f"
    if len(biases):
        levels = " ".join(f"{vb:.6f}" for vb, _ in biases)
        lines.append(f"  V_B V B GROUND SMU1 0.01 LIST 2 {len(biases)} {levels}")
        lines.append(f"  V_C V C GROUND SMU2 {compliance} CON 1.6")
        outputs, columns = ["  I_C I C GROUND SMU2 M", *outputs], "#f I_C"
    lines += [" ICCAP_OUTPUTS", *outputs, " ICCAP_VALUES", '  TEMP "298.15"', "END_HEADER"]
    columns += "".join(f" R:spar({m},{n}) I:spar({m},{n})" for m in "12" for n in "12")
    for number, point in enumerate(s):
        vb, *ic = biases[number] if len(biases) else (None,)
        lines += [
            "BEGIN_DB",
            *[f" ICCAP_VAR V_B {vb:.6f}\n ICCAP_VAR V_C 1.6" for _ in ic],
            columns,
        ]
        for f, matrix in zip(FREQUENCY, point, strict=True):
            lines.append(" ".join(f"{x:.9g}" for x in (f, *ic, *matrix.ravel().view(float))))
        lines.append("END_DB")
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(lines))


def test_another_lab_s_inp_files_with_lee_s_dummies_in_another_folder(tmp_path):
    hbt, limit = replace(INP, vbe_at_1ma=0.82), 18e-3
    asked = CURRENTS[::-1] / 2
    ic = np.minimum(asked, limit)
    biases = np.column_stack([hbt.vbe(asked), ic])
    write_mdm(tmp_path / "dhbt" / "bias.mdm", in_pads(hbt.y(ic)), biases, limit)
    for number, dummy in enumerate(dummies("through", "short2", "open", "short1")):
        write_mdm(tmp_path / "pads" / f"p{number}.mdm", dummy.s)
    result = hbtlab.extract(tmp_path)
    found = {e.quantity: e for e in result.results if e.method in METHODS}
    assert_reads(found, hbt)
    assert found["cbc"].conditions == {"vce": 1.6, "temperature": 298.15, "device": "dhbt"}
    ft, _ = found["ft_peak"].plots[0].series
    assert ft.x == pytest.approx(asked[asked < limit][::-1])
    assert f"{(asked > limit).sum()} of the biases are in compliance" in " ".join(result.warnings)
