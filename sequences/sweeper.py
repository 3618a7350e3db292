"""Carries out one sweep: in the SMU where it can, else stepped from the host."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hbtlab.core.arrays import Complexes, Floats
from hbtlab.core.errors import RunError
from hbtlab.data.record import TERMINALS, Drive, Record, Status, Trace
from hbtlab.instruments.roles import Readings, Source, Staircase
from hbtlab.instruments.station import Channel, Probing
from hbtlab.sequences.limits import LimitError, Limits, check_readings
from hbtlab.sequences.outputs import Outputs
from hbtlab.sequences.request import Sweep

_BACKSIDE = Source(False, 0.0, 1e-3)


@dataclass
class Sweeper:
    """After `run`, whether it ended well or not, `record` holds what was measured."""

    outputs: Outputs
    probing: Probing
    backside: Channel | str
    sweep: Sweep
    compliance: Mapping[str, float]
    limits: Limits
    frequency: Floats | None = None
    _readings: list[dict[str, Readings]] = field(default_factory=list)
    _s: list[Complexes] = field(default_factory=list)

    def run(self) -> None:
        channels = self.probing.channels
        for terminal in TERMINALS:
            source = self.sweep.source(terminal)
            if terminal not in channels and np.any(source.levels):
                raise RunError(
                    f"A sweep drives the {terminal}, which has no SMU in {self.probing.name}."
                )
        levels = {terminal: self.sweep.levels(terminal) for terminal in channels}
        first = {t: self._source(t, float(levels[t][0])) for t in channels}
        # The backside is held at 0 V with a grounded substrate, and else left open.
        substrate = self.sweep.source("substrate")
        if isinstance(self.backside, Channel) and not (
            substrate.is_current or np.any(substrate.levels)
        ):
            self.outputs.raise_to(
                {**channels, "backside": self.backside}, {**first, "backside": _BACKSIDE}
            )
        else:
            self.outputs.raise_to(channels, first)
        if self.sweep.rf:
            analyzer = self.outputs.analyzers[str(self.probing.analyzer)]
            analyzer.set_rf(True)
            self._step(levels)
            analyzer.set_rf(False)
        elif stairs := self._staircases(levels, first):
            smu = self.outputs.smus[channels["base"].instrument]
            numbers = [channel.number for channel in channels.values()]
            taken = smu.sweep(stairs, numbers, self.sweep.nplc, abort=self.sweep.abort)
            self._readings.append({t: taken[channel.number] for t, channel in channels.items()})
        else:
            self._step(levels)
        self.outputs.lower()

    def _source(self, terminal: str, level: float) -> Source:
        source = Source(self.sweep.source(terminal).is_current, level, self.compliance[terminal])
        return self.outputs.rated(self.probing.channels[terminal], source)

    def _staircases(self, levels: dict[str, Floats], first: dict[str, Source]) -> list[Staircase]:
        """Empty where no single instrument can do the sweep by itself."""
        channels, size = self.probing.channels, self.sweep.size
        smu = self.outputs.smus[channels["base"].instrument]
        swept = [terminal for terminal in channels if np.ptp(levels[terminal])]
        if (
            len({channel.instrument for channel in channels.values()}) > 1
            or len({first[terminal].is_current for terminal in swept}) != 1
            or len(swept) > smu.most_staircases
            or size > smu.most_steps
        ):
            return []
        for logarithmic in (False, True):
            if all(_is_staircase(levels[terminal], logarithmic) for terminal in swept):
                return [
                    Staircase(channels[t].number, first[t], float(levels[t][-1]), size, logarithmic)
                    for t in swept
                ]
        return []

    def _step(self, levels: dict[str, Floats]) -> None:
        channels = self.probing.channels
        boxes: dict[str, dict[str, int]] = {}
        for terminal, channel in channels.items():
            boxes.setdefault(channel.instrument, {})[terminal] = channel.number
        for point in range(self.sweep.size):
            rising = levels["base"][point] >= levels["base"][max(point - 1, 0)]
            for terminal in sorted(channels, key=lambda t: (t == "base") == rising):
                self.outputs.set(
                    channels[terminal], self._source(terminal, float(levels[terminal][point]))
                )
            readings: dict[str, Readings] = {}
            for name, numbers in boxes.items():
                taken = self.outputs.smus[name].spot(list(numbers.values()), self.sweep.nplc)
                readings |= {terminal: taken[number] for terminal, number in numbers.items()}
            if self.sweep.rf:
                self._s.append(self._s_parameters())
            self._readings.append(readings)
            latest = self._assemble([readings], slice(point, point + 1))
            if self.sweep.abort and latest.status[0] & Status.COMPLIANCE:
                return
            try:
                check_readings(latest, self.limits)
            except LimitError:
                return  # The runner finds it in the record, once that is stored.

    def _s_parameters(self) -> Complexes:
        analyzer = self.outputs.analyzers[str(self.probing.analyzer)]
        if self.sweep.spot is None:
            return analyzer.measure()
        assert self.frequency is not None
        return analyzer.measure_at(float(self.frequency[0]))[None]

    @property
    def record(self) -> Record | None:
        if not self._readings:
            return None
        size = sum(len(part["base"].values) for part in self._readings)
        record = self._assemble(self._readings, slice(size))
        if self.sweep.rf:
            return replace(record, frequency=self.frequency, s=np.array(self._s[:size]))
        return record

    def _assemble(self, parts: list[dict[str, Readings]], points: slice) -> Record:
        terminals = {}
        for terminal, wired in self.probing.terminals.items():
            if not isinstance(wired, Channel):
                terminals[terminal] = Trace(Drive(wired))
                continue
            forced = self.sweep.levels(terminal)[points]
            values = np.concatenate([part[terminal].values for part in parts])
            status = np.concatenate([part[terminal].status for part in parts])
            if self.sweep.source(terminal).is_current:
                terminals[terminal] = Trace(Drive.CURRENT, forced, values, None, status)
            else:
                terminals[terminal] = Trace(Drive.VOLTAGE, forced, None, values, status)
        return Record(terminals, reference=self.sweep.reference)


def _is_staircase(levels: Floats, logarithmic: bool) -> bool:
    if logarithmic and levels[0] * levels[-1] <= 0:
        return False
    ideal = (np.geomspace if logarithmic else np.linspace)(levels[0], levels[-1], len(levels))
    return bool(np.allclose(levels, ideal, rtol=1e-7, atol=1e-12 * np.abs(levels).max()))
