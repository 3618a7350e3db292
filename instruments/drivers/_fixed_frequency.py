"""One point at one frequency, on the SCPI analyzers that keep their calibration for it."""

from abc import abstractmethod
from contextlib import suppress
from typing import ClassVar

import numpy as np

from hbtlab.core.arrays import Complexes
from hbtlab.core.errors import InstrumentError
from hbtlab.instruments.drivers._analyzer import ScpiAnalyzer
from hbtlab.instruments.scpi import number


class FixedFrequencyAnalyzer(ScpiAnalyzer):
    """A sweep type of its own leaves the user's start and stop frequencies untouched."""

    fixed_sweep_type: ClassVar[str]
    _way_back: tuple[str, ...] = ()  # To the user's sweep, until the analyzer has confirmed it.
    _loses_correction = False

    @abstractmethod
    def interpolates(self) -> bool:
        """Whether its calibration also applies to a part of the frequencies."""

    def measure_at(self, frequency: float) -> Complexes:
        axis = self.unchanged_axis()
        kind = self.query("SENS1:SWE:TYPE?")
        # Segments can have their own power and bandwidth, which one point would not get.
        if self._loses_correction or kind.startswith("SEG") or not self._keeps_correction():
            return super().measure_at(frequency)
        self._way_back = (
            f"SENS1:FREQ:CW {self.query_as(number, 'SENS1:FREQ:CW?'):.12G}",
            f"SENS1:SWE:POIN {len(axis)}",
            f"SENS1:SWE:TYPE {kind[:3]}",
            "SENS1:CORR:STAT 1",
        )
        try:
            s = self._one_point(float(axis[np.abs(axis - frequency).argmin()]))
            self._go_back()
        except BaseException:
            with suppress(InstrumentError):  # No reply is awaited, since the device is under bias.
                for command in self._way_back:
                    self.write(command)
            raise
        if not (np.array_equal(self.read_axis(), axis) and self.read_correction()[0]):
            raise self.error("its frequencies or its correction did not return after one point")
        return super().measure_at(frequency) if s is None else s

    def prepare(self) -> None:
        self._go_back()
        super().prepare()

    def set_rf(self, on: bool) -> None:
        super().set_rf(on)
        self._go_back()  # The last chance in a run that has failed.

    def _keeps_correction(self) -> bool:
        return bool(self.read_correction()[0]) and self.interpolates()

    def _one_point(self, frequency: float) -> Complexes | None:
        self.send(
            f"SENS1:FREQ:CW {frequency:.12G}",
            f"SENS1:SWE:TYPE {self.fixed_sweep_type}",
            "SENS1:SWE:POIN 1",
        )
        self._loses_correction = not self.read_correction()[0]
        return None if self._loses_correction else self.fresh_s(1)[0]

    def _go_back(self) -> None:
        if self._way_back:
            self.send(*self._way_back)
            self._way_back = ()
