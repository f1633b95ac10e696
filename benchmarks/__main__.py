"""Measure sections of the benchmark suite, save each at once, and report on all that are saved."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from benchmarks import report, store
from benchmarks.running import run
from benchmarks.sections import SECTIONS

ROOT = Path(__file__).parent.parent


def main() -> int | str:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small instances; only print")
    parser.add_argument(
        "--only", nargs="+", choices=SECTIONS, metavar="NAME", help=", ".join(SECTIONS)
    )
    parser.add_argument("--report", action="store_true", help="render the saved measurements")
    options = parser.parse_args()
    folder = ROOT / "build" / "benchmarks" / ("quick" if options.quick else "full")
    # No library may use threads of its own, or the sides of a ratio would differ.
    for library in "OMP", "OPENBLAS", "MKL", "NUMBA":
        os.environ[f"{library}_NUM_THREADS"] = "1"

    names = options.only or ([] if options.report else list(SECTIONS))
    if names and not options.quick:
        # Otherwise a count's time would depend on which kernels are already on disk.
        subprocess.run([sys.executable, "-m", "subquad_core", "compile"], check=True)
    failed = [name for name in names if not run(name, options.quick, folder)]
    publish = options.report or not options.only
    records = store.load(folder, SECTIONS if publish else names)
    if not records:
        return f"nothing is saved in {folder}"
    text = report.render(records, options.quick, SECTIONS if publish else names)
    print(text)
    if publish and not options.quick:
        report.publish(records, text, ROOT / "docs")
    return f"failed: {', '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main())
