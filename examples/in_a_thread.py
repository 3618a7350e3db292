"""A run in a thread, so that a notebook or a window stays alive."""

from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from tempfile import TemporaryDirectory

import hbtlab

recipe, control = Path(__file__).with_name("short.yaml"), hbtlab.Control()
with TemporaryDirectory() as folder, ThreadPoolExecutor() as pool:
    run = pool.submit(hbtlab.run, recipe, sim="sige-hs", out=folder, control=control)
    try:
        while wait([run], timeout=0.5).not_done:
            print("Still measuring")
    finally:
        control.stop()  # Ctrl-C reaches only this thread. A finished run ignores it.
print(f"dVBE/dP = {run.result().best('dvbe_dp').value:.3g} V/W")
