"""python -m benchmarks [NAME...]"""

import importlib
import os
import sys

NAMES = (
    "kernel_speed",
    "beat_score",
    "first_start",
    "analyze_speed",
    "archive_speed",
    "burden_speed",
    "ingest",
    "real_time",
    "memory",
    "hl7_load",
    "dashboard_load",
    "last_release",
)

if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"no benchmark is named {unknown.pop()}; there are: {', '.join(NAMES)}")
    for name in sys.argv[1:] or NAMES:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n{name}: {module.__doc__}", flush=True)
        module.run()
