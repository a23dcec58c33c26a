"""Real Chromium, which asks nothing of the network."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright
from studies import needs

_QUIET = "gpu quic background-networking component-update sync"


@contextmanager
def chromium(**options):
    """A page that notes its `requests` and `errors`."""
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in _QUIET.split())]
        browser = playwright.chromium.launch(executable_path=needs("chromium"), args=flags)
        page = browser.new_page(**options)
        page.requests, page.errors = [], []
        page.on("request", lambda request: page.requests.append(request.url))
        page.on("pageerror", lambda error: page.errors.append(error))
        page.on("console", lambda line: "Security Policy" in line.text and page.errors.append(line))
        yield page
        browser.close()
