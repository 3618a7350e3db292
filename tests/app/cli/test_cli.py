import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import pyvisa
import yaml

from support import CARDS
from support.stations.runs import SHORT_FOUR, recipe, station

DRY = ("run", "recipe.yaml", "--station", "station.yaml", "--sim", "sige-hs", "--out", "run")


@pytest.fixture
def hbtlab(command):
    """`command`, in a folder with a short recipe."""
    write("recipe.yaml", recipe(SHORT_FOUR[:3], ["27 C"]))
    write("station.yaml", station())
    return command


def write(name, content):
    Path(name).write_text(yaml.safe_dump(content, sort_keys=False), encoding="utf-8")


def test_json_is_one_object_on_stdout_with_the_promised_keys(hbtlab):
    status, out, err = hbtlab(*DRY, "--json")
    data = json.loads(out)
    assert status == 0
    assert {"points", "station_seconds", "warnings", "results", "skipped"} <= data.keys()
    rcx = next(r for r in data["results"] if r["method"] == "distributed")
    assert rcx["conditions"] == {"temperature": 300.15, "device": "dut", "structure": "dc"}
    assert (rcx["quantity"], rcx["unit"], rcx["recommended"], rcx["warnings"]) == (
        "rcx",
        "ohm",
        True,
        [],
    )
    assert rcx["interval"][0] < rcx["value"] < rcx["interval"][1]
    assert data["verdict"]["card_values"][data["results"].index(rcx)] == pytest.approx(
        2.3, rel=1e-3
    )
    assert {"method", "reason"} <= data["skipped"][0].keys()
    assert "Bringing the chuck to 27 C" in err
    assert json.loads(hbtlab("extract", "run", "--json")[1])["results"] == data["results"]
    assert (
        json.loads(hbtlab("replay", "run", "--json", "--pause", 0)[1])["results"] == data["results"]
    )


def test_without_a_terminal_the_output_is_plain_lines(hbtlab):
    _, out, _ = hbtlab(*DRY)
    assert "\x1b" not in out
    assert out.isascii()
    assert re.search(r"gummel on the dc transistor +\[chuck 2\S+ C .* left\]", out)
    assert re.search(r"rcx = 2\.\d+ ohm \(2\.\d+ to 2\.\d+\) +distributed", out)
    assert re.search(r"station time +chuck .* DC .* RF ", out)


def test_a_method_can_be_picked(hbtlab):
    hbtlab(*DRY)
    data = json.loads(hbtlab("extract", "run", "--method", "open-emitter", "--json")[1])
    assert [r["method"] for r in data["results"]] == ["open-emitter"]
    assert not data["skipped"]


def test_what_init_writes_passes_check_and_probe_and_is_never_replaced(hbtlab):
    assert hbtlab("init", "new")[0] == 0
    status, out, _ = hbtlab("check", "new/station.yaml", "--sim", "sige-hs")
    assert (status, out.split()[-5:]) == (0, ["Ready.", "All", "outputs", "are", "off."])
    assert out.startswith("Emulators answered in place of the instruments.")
    status, out, _ = hbtlab(
        "probe", "new/recipe.yaml", "--station", "new/station.yaml", "--sim", "sige-hs", "--json"
    )
    data = json.loads(out)
    assert 500 < data["gain"] < 1500
    assert max(data["ic"]) <= 0.02 * 15e-3
    Path("new/recipe.yaml").write_text("mine", encoding="utf-8")
    assert hbtlab("init", "new")[0] == 2
    assert Path("new/recipe.yaml").read_text(encoding="utf-8") == "mine"


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (
            "recipe.yaml",
            "limits:",
            "limist:",
            r"recipe.yaml, line 4, device.limist: unknown key. Did you mean 'limits'",
        ),
        ("recipe.yaml", "15 mA", "15", r"recipe.yaml, line 3, device.ipk: '15' has no unit"),
        (
            "recipe.yaml",
            "ib: 12 mA",
            "ib: 1 mA",
            r"recipe.yaml, line \d+, .*open-emitter cannot run: ib = 7.5 mA",
        ),
        (
            "recipe.yaml",
            "ic: 40 mA",
            "ic: 40 A",
            r"recipe.yaml, line 5, device.limits.ic: 40 A is more than dc.2",
        ),
        (
            "station.yaml",
            "b1500",
            "b1550",
            r"station.yaml, line 3, .*Choose from: .*keysight-b1500",
        ),
        (
            "station.yaml",
            "probing:",
            "sim: {laeds: 1 ohm}\nprobing:",
            r"station.yaml, line \d+, sim.laeds: unknown key",
        ),
    ],
)
def test_bad_input_gets_one_message_and_status_2(hbtlab, file, old, new, message):
    Path(file).write_text(
        Path(file).read_text(encoding="utf-8").replace(old, new), encoding="utf-8"
    )
    status, out, err = hbtlab(*DRY, "--json")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert re.search(message, err)
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("run", "recipe.yaml"), "--station"),
        (
            ("run", "recipe.yaml", "--station", "station.yaml", "--seed", 0),
            "--seed belongs to a dry run",
        ),
        (
            ("run", "recipe.yaml", "--sim", "sige-xx"),
            "no shipped card (inp, sige-av, sige-early, sige-hs, sige-hv)",
        ),
        (("run", "recipe.yaml", "--sim", "broken.lib"), "broken.lib, line 6"),
        (("run", "recipe.yaml", "--sim", "sige-hs", "--engine", "spectre"), "no engine 'spectre'"),
        (
            ("run", "recipe.yaml", "--sim", "sige-hs", "--fault", "timeuot"),
            "Did you mean 'timeout'",
        ),
        (("run", "recipe.yaml", "--sim", "sige-hs", "--param", "nx"), "--param"),
        (("run", "recipe.yaml", "--sim", "sige-hs", "--speed", 0), "--speed"),
        (("run", "recipe.yaml", "--sim", "sige-hs", "--out", "recipe.yaml"), "this is a file"),
        (("extract", "nowhere"), "no such file or folder"),
        (("extract", "damaged.csv"), "damaged.csv, line 3"),
        (("extract", "damaged.csv", "--method", "jiont"), "Did you mean 'joint'"),
        (("extract", "damaged.csv", "--dvbe-dt", "-1.2"), "has no unit"),
        (("extract", "damaged.csv", "--dvbe-dt", "1.2 mV/K"), "VBE falls with temperature"),
    ],
)
def test_a_bad_argument_gets_one_message_and_status_2(hbtlab, arguments, message):
    card = CARDS["sige-hs"].read_text(encoding="utf-8").replace("favl=16", "favl=1x6")
    Path("broken.lib").write_text(card, encoding="utf-8")
    Path("damaged.csv").write_text("vb,ic\n0.7,1e-3\n0.8,oops\n0.9,1e-2\n", encoding="utf-8")
    status, out, err = hbtlab(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_a_run_is_never_overwritten(hbtlab):
    hbtlab(*DRY)
    before = Path("run/run.sqlite").read_bytes()
    status, _, err = hbtlab(*DRY)
    assert status == 2
    assert "already holds a run" in err
    assert Path("run/run.sqlite").read_bytes() == before


def test_a_failed_run_has_status_1_and_still_shows_what_it_found(hbtlab):
    status, out, err = hbtlab(*DRY, "--json", "--fault", "instrument-error:dc:700")
    data = json.loads(out)
    assert status == 1
    assert "Excess current" in err.splitlines()[-1]
    assert "not complete" in data["warnings"][-1]
    assert data["results"]


def test_a_name_stays_text(hbtlab):
    asked = recipe(SHORT_FOUR[1:2], ["27 C"])
    asked["device"]["name"] = name = "[bold]µ'); DROP TABLE sweeps;\x1b[2J"
    write("recipe.yaml", asked)
    _, out, _ = hbtlab(*DRY)
    assert "[bold]µ'); DROP TABLE sweeps;" in out
    assert "\x1b" not in out
    assert (
        json.loads(hbtlab("extract", "run", "--json")[1])["results"][0]["conditions"]["device"]
        == name
    )


def test_sim_serves_the_emulators_to_another_program():
    with subprocess.Popen(
        [sys.executable, "-m", "hbtlab", "sim", "--json"],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as server:
        try:
            addresses = json.loads(server.stdout.readline())["addresses"]
            manager = pyvisa.ResourceManager("@py")
            with manager.open_resource(
                addresses["dc"], read_termination="\r\n", timeout=20_000
            ) as smu:
                smu.write("FMT 1,0")
                smu.write("CN 1,2,3;DV 3,0,0,0.01;DV 2,0,1,0.01;DV 1,0,0.8,0.001")
                assert 5e-4 < float(smu.query("TI 2")[3:]) < 2e-3
        finally:
            server.terminate()
    assert addresses.keys() == {"dc", "vna", "prober"}


def test_help_loads_no_heavy_library():
    code = "import sys, hbtlab.cli; print({'numpy', 'pydantic', 'pyvisa'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_extraction_loads_no_driver():
    code = "import sys, hbtlab.cli.output, hbtlab.api.extract; print('pyvisa' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_given_inputs_reach_the_methods(hbtlab):
    write("recipe.yaml", recipe([{"forced-beta": {"points": 5}}], ["27 C"]))
    hbtlab(*DRY)
    values = []
    for ohms in (2, 3):
        _, out, _ = hbtlab("extract", "run", "--given", f"re={ohms} ohm +- 5 %", "--json")
        values += [r["value"] for r in json.loads(out)["results"] if r["method"] == "forced-beta"]
    assert values[0] - values[1] == pytest.approx(1.5)
    status, _, err = hbtlab("extract", "run", "--given", "re")
    assert status == 2
    assert 'is not like re="2.4 ohm"' in err
