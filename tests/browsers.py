"""Real Chromium, which asks nothing of the network."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright
from quick import skip_if_quick
from studies import needs

_QUIET = "gpu quic background-networking component-update sync"


@contextmanager
def chromium(**options):
    """A page that notes its `requests` and `errors`."""
    skip_if_quick("a browser")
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


def drop(page, *paths, on="#drop"):
    """Drag files or folders from the desktop onto an element."""
    page.locator(on).scroll_into_view_if_needed()
    box, session = page.locator(on).bounding_box(), page.context.new_cdp_session(page)
    middle = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
    data = {"items": [], "files": [str(path) for path in paths], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": step, "data": data, **middle})
    session.detach()


def estimate(page):
    """Press Estimate, and wait for the result."""
    page.get_by_role("button", name="Estimate").click()
    expect(page.locator("#results > *, #error:visible").first).to_be_visible()
    assert page.locator("#error").is_hidden(), page.locator("#error").inner_text()


def download(page, button):
    with page.expect_download() as started:
        page.get_by_role("button", name=button).click()
    return started.value


def out_of_view_on_a_phone(page, selector):
    """Of the elements that match, with every section unfolded, those that need side scrolling."""
    size = page.viewport_size
    page.set_viewport_size({"width": 390, "height": 800})
    page.locator("details").evaluate_all("all => all.forEach(one => one.open = true)")
    boxes = [(one, one.bounding_box()) for one in page.locator(selector).all()]
    assert boxes, f"nothing matches {selector}"
    lost = [one for one, box in boxes if not 0 <= box["x"] <= 390 - box["width"]]
    page.set_viewport_size(size)
    return lost
