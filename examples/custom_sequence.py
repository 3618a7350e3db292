"""A sequence of your own: output curves at forced VBE, rising until IC reaches a goal."""

from tempfile import TemporaryDirectory

import numpy as np

import hbtlab
from hbtlab import extend


@extend.sequence
class RisingVbe(extend.Sequence):
    name = "rising-vbe"

    # The keys that a recipe may set. Units are read as in any other entry.
    ic_goal: extend.Amps = 2e-3
    vce_max: extend.Volts = 1.0

    def envelope(self, ipk, limits):
        """The most that it asks for. The plan is checked against this before any output is on."""
        return {"ic": 2 * self.ic_goal, "vce": self.vce_max}

    def effort(self):
        """Points times power-line cycles, and S-parameter sweeps: for the time left."""
        return 10 * 9, 0

    def sweeps(self, device):
        """Yields a sweep, and gets its record back. hbtlab keeps the limits and powers down."""
        vce = extend.Voltage(np.linspace(0.4, self.vce_max, 9))
        start = device.gummel.vbe_for(self.ic_goal / 5)
        for vbe in start + 0.015 * np.arange(10):
            record = yield extend.Sweep(base=extend.Voltage(vbe), collector=vce)
            if not record.good.any() or record.i("collector").max() >= self.ic_goal:
                return


def show(event):
    if isinstance(event, hbtlab.Measured) and event.record.label == "rising-vbe":
        print(f"IC up to {1e3 * event.record.i('collector').max():.2f} mA")


recipe = {
    "device": {
        "name": "npn 0.13 x 10",
        "ipk": "15 mA",
        "limits": {"ic": "40 mA", "ib": "12 mA", "vce": "1.6 V", "vbe": "1.2 V", "power": "50 mW"},
    },
    "temperatures": ["27 C"],
    "measure": [{"rising-vbe": {"ic_goal": "3 mA"}}],
}
with TemporaryDirectory() as folder:
    hbtlab.run(recipe, sim="sige-hs", out=folder, listener=show)
