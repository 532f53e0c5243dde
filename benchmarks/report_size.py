"""Size, time and memory of the report and the exports of long runs.

The runs are made of one real optimization's journal and steps, repeated to the wanted length.
"""

import json
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np

import photonet
from photonet.jobs.kinds import display_of
from photonet.reporting.contents import Contents
from photonet.reporting.live.server import MOST_BYTES
from photonet.reporting.page.document import page


def lengthen(run: Path, lines: list[str], acquisitions: int) -> None:
    """Fill the journal, with one noisy step for every three acquisitions."""
    generator, now, pairs = np.random.default_rng(1), 0.0, 0
    with (run / "journal.jsonl").open("w") as journal, (run / "events.jsonl").open("w") as events:
        for k, line in zip(range(acquisitions), cycle(map(json.loads, lines))):
            now += line["counts"]["seconds"]
            pairs += sum(line["counts"]["singles"]["alice"])
            print(json.dumps(line | {"time": now}), file=journal)
            if k % 3 == 0:
                value = generator.normal(0.98, 0.002)
                fidelity = {"value": value, "low": value - 0.004, "high": value + 0.004}
                step = {"time": now, "pairs": pairs, "fidelity": fidelity, "from": "counts"}
                print(json.dumps({"event": "step", **step}), file=events)


def cpu(work: Callable[[], object]) -> float:
    """Seconds of this process."""
    start = time.process_time()
    work()
    return time.process_time() - start


def refresh(contents: Contents) -> None:
    """The most that the live page does at a time."""
    contents.refresh(running=True, most_bytes=MOST_BYTES)
    page(display_of(contents))


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        bench, run = Path(scratch, "bench.toml"), Path(scratch, "run")
        bench.write_text(photonet.example("twelve-stage-rough"), encoding="utf-8")
        photonet.optimize(bench, seed=1, out=run)
        lines = (run / "journal.jsonl").read_text().splitlines()
        photonet.report(run)
        photonet.export(run)
        for size in (10_000, 100_000):
            lengthen(run, lines, size)
            seconds = {
                "report": cpu(partial(photonet.report, run)),
                "live refresh": cpu(partial(refresh, Contents(run))),
                "csv": cpu(partial(photonet.export, run, format="csv")),
                "qcodes": cpu(partial(photonet.export, run, format="qcodes")),
            }
            contents = Contents(run)
            contents.refresh(running=False, most_bytes=0)
            tracemalloc.start()
            contents.refresh(running=False)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            journal, html = ((run / n).stat().st_size for n in ("journal.jsonl", "report.html"))
            print(
                f"{size:,} acquisitions: journal {journal / 1e6:.0f} MB, page {html / 1e6:.2f} MB, "
                f"{peak / 1e6:.1f} MB to read; CPU",
                ", ".join(f"{name} {value:.1f} s" for name, value in seconds.items()),
            )


if __name__ == "__main__":
    main()
