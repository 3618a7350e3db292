"""Keysight E4980A LCR meter (E4980A/AL User's Guide). A bias sweep needs its option 001."""

import math

from hbtlab.data.record import Status
from hbtlab.instruments.meter import CapacitanceMeter, CvReading, MeterRatings, Signal
from hbtlab.instruments.scpi import NO_VALUE, number, switch

# Any other status is an overload, an unregulated level or no data.
_STATUS = {0: Status.GOOD, 3: Status.COMPLIANCE}
_CYCLES_PER_READING = 4  # About what the aperture MED takes.


class KeysightE4980a(CapacitanceMeter):
    models = ("E4980A",)

    def prepare(self) -> None:
        self.meter_off()  # Its signal is on from power-up, at 1 V.

    def meter_ratings(self) -> MeterRatings:
        if "001" in self.query("*OPT?"):
            return MeterRatings(40.0, (20.0, 2e6), 2.0, "E4980A with option 001")
        # It then has fixed biases of 1.5 and 2 V only.
        return MeterRatings(0.0, (20.0, 2e6), 2.0, "E4980A without option 001")

    def open_corrected(self) -> bool:
        return self.query_as(switch, "CORR:OPEN:STAT?")

    def bias(self) -> float | None:
        if self.query_as(switch, "BIAS:STAT?"):
            return self.query_as(number, "BIAS:VOLT:LEV?")
        return 0.0 if self.query_as(number, "VOLT:LEV?") else None

    def start_meter(self, signal: Signal) -> None:
        averages = min(max(round(signal.cycles / _CYCLES_PER_READING), 1), 256)
        self.send(
            "DISP:PAGE MEAS",  # On the list page, a trigger would run the user's list sweep.
            "FORM ASC",
            "FUNC:IMP CPG",
            "FUNC:IMP:RANG:AUTO ON",
            "AMPL:ALC OFF",
            f"APER MED,{averages}",
            "TRIG:SOUR BUS",
            "INIT:CONT ON",
            f"FREQ {signal.frequency:.6E}",
            "BIAS:VOLT:LEV 0",
        )
        self.send(f"VOLT:LEV {signal.level:.6E}", "BIAS:STAT ON")

    def force_bias(self, voltage: float) -> None:
        self.send(f"BIAS:VOLT:LEV {voltage:.6E}")

    def read_cv(self, signal: Signal) -> CvReading:
        with self.patience(1 + 0.1 * signal.cycles):
            self.write("TRIG:IMM")
            return self.query_as(_reading, "FETC:IMP:FORM?")

    def stop_meter(self) -> None:
        self.send("BIAS:STAT OFF", "VOLT:LEV 0")


def _reading(reply: str) -> CvReading:
    capacitance, conductance, code, *_ = map(number, reply.split(","))  # A bin may follow.
    status = _STATUS.get(int(code), Status.INVALID)
    if status is Status.INVALID or max(abs(capacitance), abs(conductance)) > NO_VALUE:
        return CvReading(math.nan, math.nan, Status.INVALID)
    return CvReading(capacitance, conductance, status)
