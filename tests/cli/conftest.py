import shutil

import pytest

from bbha_mpi.cli.main import main

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
PATIENCE_MS = 120_000  # a test of many ranks may have both cores meanwhile


@pytest.fixture
def bbha(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        assert main([str(a) for a in arguments]) == status, capsys.readouterr().err
        return "".join(capsys.readouterr())

    return call


@pytest.fixture(scope="module")
def browser():
    if not (path := next(filter(None, map(shutil.which, BROWSERS)), None)):
        pytest.skip("there is no Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)


@pytest.fixture
def opened(browser):
    """Gives a folder's page. It must have no error, and ask for nothing but itself."""
    context, faults = browser.new_context(offline=True), []
    context.set_default_timeout(PATIENCE_MS)

    def open_report(folder, width=1280):
        page, report = context.new_page(), folder / "report.html"
        page.set_viewport_size({"width": width, "height": 1000})
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
        page.goto(report.as_uri())
        assert report.stat().st_size < 15e6
        assert page.locator("figure").count() == page.locator("figure .plot-container").count() > 0
        return page

    yield open_report
    context.close()
    assert faults == []
