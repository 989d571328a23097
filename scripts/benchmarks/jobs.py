"""`gpdm clean` on a folder, with one job and with two. The clock needs two idle cores."""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from auto import markers

from gpdm_torch.evaluation.tables import markdown

FILES, FRAMES = 24, 1_200
_COMMAND = [sys.executable, "-c", "from gpdm_torch.cli.main import main; main()", "clean"]


def run(folder: Path, jobs: int) -> tuple[float, float, list[bytes]]:
    """Seconds on the clock and of processor time, start-up included, and the files written."""
    output, before, started = folder / f"{jobs} jobs", os.times(), time.monotonic()
    arguments = [str(folder / "trials"), "-o", str(output), "--jobs", str(jobs)]
    subprocess.run([*_COMMAND, *arguments], check=True, capture_output=True)
    clock, after = time.monotonic() - started, os.times()
    processor = after.children_user + after.children_system - before.children_user - before.children_system
    return clock, processor, [file.read_bytes() for file in sorted(output.iterdir())]


def main() -> None:
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "trials").mkdir()
        for number, trial in enumerate(np.split(markers(FILES * FRAMES)[1], FILES)):
            np.save(folder / "trials" / f"{number}.npy", trial)
        results = {jobs: run(folder, jobs) for jobs in (1, 2)}
    rows = [["jobs", "seconds", "× faster", "processor seconds", "same output"]]
    for jobs, (clock, processor, written) in results.items():
        figures = f"{clock:.1f}", f"{results[1][0] / clock:.2f}", f"{processor:.1f}"
        rows.append([str(jobs), *figures, "yes" if written == results[1][2] else "NO"])
    print(markdown(rows))


if __name__ == "__main__":
    main()
