"""Hear of each sweep and each new estimate, without ever holding up the run."""

from pathlib import Path
from tempfile import TemporaryDirectory

import hbtlab
from hbtlab import extend


def sweep(record):
    print(f"{record.label}: {record.size} points")


def estimates(event):
    for e in event.findings.results:
        if e.recommended:
            print(f"  after {event.record.time:.0f} s, {e.quantity} = {e.value:.3g} {e.unit}")


with TemporaryDirectory() as folder, extend.subscribe(sweeps=sweep, estimates=estimates):
    hbtlab.run(Path(__file__).with_name("short.yaml"), sim="sige-hs", out=folder)
