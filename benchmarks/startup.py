"""Wall time from the command line: help, a first run that compiles, and a warm run."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from timing import report

RUN = ("run", "demo", "--set=snr_db=28", "--set=stop.max_frames=16")


def seconds(*arguments: str, cache: str) -> float:
    start, environment = time.perf_counter(), os.environ | {"LINKSIM_CACHE_DIR": cache}
    subprocess.run(
        [sys.executable, "-m", "linksim", *arguments], env=environment, capture_output=True, check=True
    )
    return time.perf_counter() - start


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        report(
            "linksim --help",
            statistics.median(seconds("--help", cache=cache) for _ in range(5)),
            "s",
            at_most=0.5,
        )
        report("a first run, which compiles", seconds(*RUN, cache=cache), "s", at_most=45)
        report("a warm run", statistics.median(seconds(*RUN, cache=cache) for _ in range(5)), "s", at_most=2)
