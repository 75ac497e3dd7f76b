"""Time and peak memory of large studies, each in a fresh process. Needs Linux or macOS.

python benchmarks/scaling.py
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from inputs import rat_study
from timing import row

MEASURE = """
import json, resource, sys, time, studytools
from benchmarks.timing import best_times
study, jobs, how = sys.argv[1], int(sys.argv[2]), sys.argv[3]
def work():
    if how == "run":
        studytools.run(study, study + ".out", jobs=jobs, cache=False)
    else:
        studytools.measure(study, jobs, cache=False)
start = time.perf_counter()
work()
first = time.perf_counter() - start
again = first if how == "run" else best_times(work, rounds=2)[0]
per_mb = 1e6 if sys.platform == "darwin" else 1e6 / 1024
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_mb
print(json.dumps([first, again, peak]))
"""


def measured(label, study, jobs=1, how="measure"):
    command = [sys.executable, "-c", MEASURE, str(study), str(jobs), how]
    printed = subprocess.check_output(command, cwd=Path(__file__).parents[1])
    first_s, again_s, peak_mb = json.loads(printed)
    row(label, f"{first_s:.1f} s", "" if how == "run" else f"{again_s:.2f} s", f"{peak_mb:.0f} MB")
    return first_s, again_s


if __name__ == "__main__":
    row("Study", "First call", "Later calls", "Peak memory")
    row(*["---"] * 4)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        days = rat_study(folder / "days", 24, 24)
        _, short = measured("24 rats × 2.4 h", rat_study(folder / "short", 24, 2.4))
        _, base = measured("24 rat-days", days)
        large = rat_study(folder / "large", 240, 24)
        one = measured("240 rat-days", large)
        two = measured("240 rat-days, two workers", large, jobs=2)
        measured("24 rat-days, a whole run with its report", days, how="run")
    print(f"\nTen times the length: {base / short:.1f} times the time")
    print(f"Ten times the recordings: {one[1] / base:.1f} times the time")
    print(
        f"Two workers: {one[1] / two[1]:.2f} times as fast; {one[0] / two[0]:.2f} with their start"
    )
