"""The B1500's capacitance module, B1520A (B1500A Programming Guide, chapters 1 and 4)."""

import re
from functools import cached_property

from hbtlab.instruments.drivers._flex import ModularFlex
from hbtlab.instruments.drivers._flex_data import parse_item
from hbtlab.instruments.meter import CapacitanceMeter, CvReading, MeterRatings, Signal
from hbtlab.instruments.scpi import number, switch

_MODULE = "B1520A"


class FlexWithMfcmu(ModularFlex, CapacitanceMeter):
    @cached_property
    def _slot(self) -> int | None:
        return next((n for n, name in self.slots().items() if name == _MODULE), None)

    def meter_ratings(self) -> MeterRatings | None:
        return MeterRatings(25.0, (1e3, 5e6), 0.25, _MODULE) if self._slot else None

    def open_corrected(self) -> bool:
        return self.query_as(switch, f"CORRST? {self._slot},1")

    def bias(self) -> float | None:
        if self._slot is None or self._slot not in self.live_channels():
            return None
        return self.query_as(_forced, f"*LRN? {self._slot}")

    def start_meter(self, signal: Signal) -> None:
        self._ensure_prepared()
        slot = self._slot
        # Cp and G, without the monitors' readings.
        self.send("IMP 100", "LMN 0", f"ACT 2,{min(max(signal.cycles, 1), 100)}", f"CN {slot}")
        self.send(
            f"DCV {slot},0", f"FC {slot},{signal.frequency:.6E}", f"ACV {slot},{signal.level:.6E}"
        )

    def force_bias(self, voltage: float) -> None:
        self.send(f"DCV {self._slot},{voltage:.6E}")

    def read_cv(self, signal: Signal) -> CvReading:
        with self.patience(1 + 0.1 * signal.cycles):
            return self.query_as(self._reading, f"TC {self._slot},0")

    def stop_meter(self) -> None:
        self.send(f"CL {self._slot}")

    def _reading(self, reply: str) -> CvReading:
        c, g = (parse_item(text, "CYZ") for text in reply.split(","))
        status = c.status | g.status
        if not status and (c.channel, c.kind, g.kind) != (self._slot, "C", "Y"):
            raise ValueError(reply)
        return CvReading(c.value, g.value, status)


def _forced(reply: str) -> float:
    if not (match := re.search(r"DCV *\d+,([^;,]+)", reply)):
        raise ValueError(reply)
    return number(match[1])
