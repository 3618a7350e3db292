"""The role of a capacitance meter with DC bias."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hbtlab.core import units
from hbtlab.core.arrays import Floats, Ints
from hbtlab.core.errors import InstrumentError
from hbtlab.instruments.driver import Driver

_BIAS_STEP = 0.25  # V


@dataclass(frozen=True)
class Signal:
    frequency: float = 1e6
    level: float = 0.02  # V rms
    cycles: int = 2  # Power-line cycles that a reading should take at least.


@dataclass(frozen=True)
class MeterRatings:
    """A meter has no compliance: a junction in forward bias may get all that it can supply."""

    voltage: float  # The highest bias, of either sign.
    frequencies: tuple[float, float]
    level: float  # The highest, in V rms.
    module: str = ""

    def obstacle(self, voltage: float, signal: Signal) -> str | None:
        """Why the meter cannot measure with this signal up to this bias, if it cannot."""
        if not abs(voltage) <= self.voltage:
            return f"its bias reaches {self.voltage:g} V, not {abs(voltage):g} V"
        if not self.frequencies[0] <= signal.frequency <= self.frequencies[1]:
            low, high, asked = (units.show(f, "Hz") for f in (*self.frequencies, signal.frequency))
            return f"it measures from {low} to {high}, not at {asked}"
        if not 0 < signal.level <= self.level:
            return f"its signal lies above 0 and up to {self.level:g} V, not at {signal.level:g} V"
        return None


class CvReading(NamedTuple):
    """A parallel C and G. NaN where the meter gave none."""

    capacitance: float
    conductance: float
    status: int  # Flags of `hbtlab.data.record.Status`.


@dataclass(frozen=True)
class CvReadings:
    """For `Record.cv`. The bias and the status belong in the trace of the high terminal."""

    bias: Floats  # As forced: high against low, which stays at 0 V.
    capacitance: Floats
    conductance: Floats
    status: Ints


class CapacitanceMeter(Driver):
    """A runner needs `meter_ratings`, `open_corrected`, `measure_cv` and `meter_off`."""

    @abstractmethod
    def meter_ratings(self) -> MeterRatings | None:
        """None for a mainframe that holds no meter."""

    @abstractmethod
    def open_corrected(self) -> bool:
        """Whether the meter subtracts an open. The correction is the user's, and is left alone."""

    @abstractmethod
    def bias(self) -> float | None:
        """As read back. None only if both the bias and the signal are off."""

    @abstractmethod
    def start_meter(self, signal: Signal) -> None:
        """From off to this signal at 0 V, with every format and mode set."""

    @abstractmethod
    def force_bias(self, voltage: float) -> None: ...

    @abstractmethod
    def read_cv(self, signal: Signal) -> CvReading: ...

    @abstractmethod
    def stop_meter(self) -> None:
        """Switch the bias and the signal off at once."""

    def measure_cv(
        self,
        voltages: Iterable[float],
        signal: Signal,
        ends: Callable[[CvReading], bool] = lambda _: False,
    ) -> CvReadings:
        """One reading per bias, from off to off. The readings end with the first that is flagged.

        `ends` sees each reading at once, and may end them too. The bias is ramped, also on the
        way back after an error or Ctrl-C.
        """
        biases = np.fromiter(voltages, float)
        if (ratings := self.meter_ratings()) is None:
            raise self.error("it holds no capacitance meter")
        if obstacle := ratings.obstacle(np.abs(biases).max(initial=0.0), signal):
            raise self.error(obstacle)
        readings: list[CvReading] = []
        self.meter_off()
        try:
            self.start_meter(signal)
            for before, voltage in zip([0.0, *biases], biases, strict=False):
                self._ramp(before, voltage)
                readings.append(self.read_cv(signal))
                if ends(readings[-1]) or readings[-1].status:
                    break
        finally:
            self.meter_off()
        capacitance, conductance, status = np.array(readings).reshape(-1, 3).T
        return CvReadings(biases[: len(readings)], capacitance, conductance, status.astype(int))

    def meter_off(self) -> None:
        """From any state, ramped down, off and read back as off. Else it raises InstrumentError."""
        cause = "it still reports it on"
        for ramped in (True, True, False):
            try:
                self.resume()
                if ramped:
                    if (voltage := self.bias()) is None:
                        return
                    self.pending_errors()  # An old one must not end the ramp.
                    self._ramp(voltage, 0.0)
                self.stop_meter()
                if self.bias() is None:
                    return
            except InstrumentError as error:
                cause = str(error)
        raise self.error(f"THE METER'S BIAS MAY STILL BE ON. Switch it off by hand: {cause}")

    def _ramp(self, start: float, end: float) -> None:
        steps = math.ceil(abs(end - start) / _BIAS_STEP - 1e-9)
        for voltage in np.linspace(start, end, steps + 1)[1:]:
            self.force_bias(float(voltage))
