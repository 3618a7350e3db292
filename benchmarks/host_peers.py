"""The measurement of benchmarks/host.py as users of PyMeasure and of QCoDeS would write it.

Each uses its package's own B1500 driver, ramps the base as hbtlab does, has the instrument's
sweep end at a compliance, and stores the forced level and both currents.
"""

import socket

import numpy as np
from pymeasure.experiment import Procedure, Results, Worker
from pymeasure.instruments.agilent import AgilentB1500
from qcodes.dataset import (
    Measurement,
    initialise_or_create_database_at,
    load_or_create_experiment,
)
from qcodes.instrument_drivers.Keysight.keysightb1500 import (
    KeysightB1500,
    MessageBuilder,
    constants,
)
from qcodes.instrument_drivers.Keysight.keysightb1500.KeysightB1500_module import (
    fmt_response_base_parser,
)

VBE, VCE, POINTS = 0.75, 1.2, 1000
IB_MOST, IC_MOST = 5e-3, 10e-3
LEVELS = np.linspace(0, VCE, POINTS)
RAMP = [VBE / 3, 2 * VBE / 3, VBE]


def no_delay(resource):
    """PyVISA-py has no working switch for it."""
    link = resource.visalib.sessions[resource.session].interface
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class OutputCurve(Procedure):
    DATA_COLUMNS = ("VCE (V)", "IB (A)", "IC (A)")
    address = stopwatch = stepped = None

    def startup(self):
        self.box = box = AgilentB1500(self.address, visa_library="@py", timeout=60_000)
        no_delay(box.adapter.connection)
        box.reset()
        box.initialize_all_smus()
        box.data_format(11)
        self.base, self.collector = box.smu1, box.smu2
        for smu in (self.base, self.collector):
            smu.enable()

    def execute(self):
        with self.stopwatch:
            for level in RAMP:
                self.base.force("voltage", 0, level, IB_MOST)
            self.step() if self.stepped else self.sweep()
            self.collector.force("voltage", 0, 0)
            for level in RAMP:
                self.base.force("voltage", 0, VBE - level)

    def step(self):
        self.box.meas_mode("spot", self.base, self.collector)
        for level in LEVELS.tolist():
            self.collector.force("voltage", 0, level, IC_MOST)
            ib, ic = self.currents(2)
            self.emit("results", {"VCE (V)": level, "IB (A)": ib, "IC (A)": ic})
            if self.should_stop():
                break

    def sweep(self):
        self.box.meas_mode("staircase_sweep", self.base, self.collector)
        self.box.sweep_auto_abort(True)
        self.collector.staircase_sweep_source("voltage", 1, 0, 0, VCE, POINTS, IC_MOST)
        both = self.currents(2 * POINTS)
        self.emit("batch results", {"VCE (V)": LEVELS, "IB (A)": both[::2], "IC (A)": both[1::2]})

    def currents(self, count):
        """Its `read_data` fails with pandas 3. `read_channels` leaves the line's last byte."""
        self.box.send_trigger()
        items = self.box.read_channels(count)
        self.box.read_bytes(1)
        return [value for _, _, _, value in items]

    def shutdown(self):
        self.box.write("CL")
        self.box.adapter.close()


def with_pymeasure(address, folder, stopwatch, *, stepped):
    """Returns the collector currents, as read back from the file."""
    procedure = OutputCurve()
    procedure.address, procedure.stopwatch, procedure.stepped = address, stopwatch, stepped
    results = Results(procedure, str(folder / "curve.csv"))
    worker = Worker(results)
    worker.start()
    worker.join(timeout=600)
    return results.data["IC (A)"].to_numpy()


def with_qcodes(address, folder, stopwatch, *, stepped):
    """Returns the collector currents, as read back from the database."""
    initialise_or_create_database_at(folder / "curve.db")
    box = KeysightB1500("box", address, visalib="@py", timeout=60, device_clear=False)
    try:
        no_delay(box.visa_handle)
        box.reset()
        base, collector = box.smu1, box.smu2
        for smu, most in ((base, IB_MOST), (collector, IC_MOST)):
            smu.enable_outputs()
            smu.source_config(constants.VOutputRange.AUTO, most)
        measurement = Measurement(load_or_create_experiment("curve", "npn"))
        kind = "numeric" if stepped else "array"
        measurement.register_custom_parameter("vce", unit="V", paramtype=kind)
        for name in ("ib", "ic"):
            measurement.register_custom_parameter(name, unit="A", setpoints=["vce"], paramtype=kind)
        with measurement.run() as saver, stopwatch:
            for level in RAMP:
                base.voltage(level)
            (_qcodes_steps if stepped else _qcodes_sweep)(box, saver)
            collector.voltage(0)
            for level in RAMP:
                base.voltage(VBE - level)
            saver.flush_data_to_database(block=True)
        box.disable_channels()
        currents = saver.dataset.get_parameter_data()["ic"]["ic"].ravel()
        saver.dataset.conn.close()
        return currents
    finally:
        box.close()


def _qcodes_steps(box, saver):
    base, collector = box.smu1, box.smu2
    for level in LEVELS.tolist():
        collector.voltage(level)
        saver.add_result(("vce", level), ("ib", base.current()), ("ic", collector.current()))


def _qcodes_sweep(box, saver):
    """The core of its `run_iv_staircase_sweep`, whose queries of settings are not emulated."""
    box.set_measurement_mode(constants.MM.Mode.STAIRCASE_SWEEP, [1, 2])
    box.write(MessageBuilder().wm(constants.Abort.ENABLED).message)
    box.write(MessageBuilder().wv(2, 1, 0, 0, VCE, POINTS, IC_MOST).message)
    values = np.array(fmt_response_base_parser(box.ask(MessageBuilder().xe().message)).value)
    saver.add_result(("vce", LEVELS), ("ib", values[::2]), ("ic", values[1::2]))
