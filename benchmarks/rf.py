"""Times all read-outs of each measured SG13G2 folder, from the files on. The target is 3 s."""

import sys
import time
from pathlib import Path

import hbtlab

MEASURED = Path(__file__).resolve().parents[2] / "shared" / "measured" / "ihp-sg13g2"
TARGET = 3.0  # s


def main() -> int:
    folders = sorted(MEASURED.glob("npn*"))
    if not folders:
        print(f"Skipped: the measured files in {MEASURED} are absent.")
        return 0
    slowest = 0.0
    for folder in folders:  # The first also pays for the imports.
        wall, cpu = time.perf_counter(), time.process_time()
        results = hbtlab.extract(folder).results
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        print(f"{folder.name:14} {len(results):3} results in {wall:.2f} s ({cpu:.2f} s of CPU)")
        slowest = max(slowest, wall)
    print(f"The slowest takes {slowest:.2f} s; the target is {TARGET:g} s.")
    return int(slowest > TARGET)


if __name__ == "__main__":
    sys.exit(main())
