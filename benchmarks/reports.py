"""How long a run's report takes to open in a browser."""

import shutil
import statistics
import time
from argparse import Namespace
from collections.abc import Iterator

from benchmarks import tables
from benchmarks.cases import named
from benchmarks.runner import Runner, name_of

PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"


def reports(runner: Runner, options: Namespace) -> Iterator[str]:
    """Each --only is CASE:SECONDS, whose report is opened --seeds times in Chromium, offline."""
    from playwright.sync_api import sync_playwright

    pages = []
    for entry in options.only:
        name, _, seconds = entry.partition(":")
        (case,), limit = named(runner, options.cases, name), float(seconds or options.limit)
        runner.ours(case, "bbha_mpi", limit)
        pages.append((name_of(case), runner.place(case, f"bbha_mpi-0-{limit:g}") / "report.html"))
    rows = []
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        for name, path in pages:
            times, errors = [], list[Exception]()
            for _ in range(options.seeds):
                page = browser.new_page(offline=True)
                page.on("pageerror", errors.append)
                started = time.monotonic()
                page.goto(path.resolve().as_uri())
                page.evaluate(PAINTED)
                times.append(time.monotonic() - started)
                page.close()
            size, median = path.stat().st_size / 1e6, statistics.median(times)
            rows.append([name, f"{size:.1f}", f"{median:.1f}", str(len(errors))])
    yield tables.markdown(["Case", "MB", "Seconds to draw all", "Script errors"], rows)
