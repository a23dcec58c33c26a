"""The page of a study whose only models are courses, in a browser and against a real server."""

import csv
import json
import threading

import pytest
import uvicorn
from browsers import chromium, download, drop, estimate, out_of_view_on_a_phone
from course_models import SFREQ, course_predictor, edf_bytes, simulated_eeg
from playwright.sync_api import expect
from studies import wait_until

from hypnomark.service.bento import create_service
from hypnomark.service.local import listen

EPOCHS, FLAT_EPOCH = 20, 8


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nights")
    for seed, name in enumerate("AB"):
        eeg = simulated_eeg(30 * EPOCHS, seed=seed)
        eeg[:, round(30 * SFREQ * FLAT_EPOCH) : round(30 * SFREQ * (FLAT_EPOCH + 1))] = 0
        (folder / f"{name}.edf").write_bytes(edf_bytes(eeg))
        (folder / f"{name}.txt").write_text("\n".join(["W", "N2", "N3", "REM"] * (EPOCHS // 4)))
    return folder


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    predictor = course_predictor(tmp_path_factory.mktemp("models"))
    app = create_service(lambda: predictor).to_asgi()
    server = uvicorn.Server(uvicorn.Config(app, log_config=None))
    with chromium() as page, listen("127.0.0.1", 0) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            wait_until(lambda: server.started)
            page.home = f"http://127.0.0.1:{listener.getsockname()[1]}"
            page.clock.install()
            yield page
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture
def page(opened, nights):
    opened.emulate_media(reduced_motion="no-preference")
    opened.goto(opened.home)
    expect(opened.locator("#prompt")).to_have_text("Drop a night")
    drop(opened, nights / "A.edf", nights / "A.txt")
    expect(opened.locator("#chosen")).to_contain_text("A.txt")
    estimate(opened)
    expect(opened.get_by_role("img", name="Cortisol through the night")).to_be_visible()
    yield opened
    assert opened.errors == []
    shown = opened.locator("main").text_content()
    assert [text for text in ("`", " --", "undefined", "NaN", "null") if text in shown] == []


def curve_rows(page):
    content = download(page, "curve as CSV").path().read_text("utf-8-sig")
    return list(csv.DictReader(content.splitlines()))


def add_samples(page, text):
    page.locator(".course details").first.evaluate("one => one.open = true")
    page.get_by_label("Time from the start").fill(text)
    page.get_by_role("button", name="Add").click()


def test_the_curve_breaks_at_a_bad_epoch_in_the_plot_and_in_the_csv(page):
    for part in ("curve", "band"):
        assert page.locator(f"path.{part}").get_attribute("d").count("M") == 2
    assert page.locator("path.rem").get_attribute("d").count("M") == EPOCHS // 4
    (course,) = json.loads(download(page, "JSON").path().read_bytes())["courses"]
    values = [float(row["value"]) if row["value"] else None for row in curve_rows(page)]
    assert values == course["values"]
    assert [k for k, value in enumerate(values) if value is None] == [FLAT_EPOCH]
    page.get_by_role("slider").fill(str(FLAT_EPOCH))
    expect(page.locator(".course .answer")).to_contain_text("No value")


def test_samples_stay_in_the_browser_until_one_anchors_the_curve(page):
    before, sent = curve_rows(page), len(page.requests)
    add_samples(page, "0:06 31,5\n0:02\t25")
    expect(page.locator("circle.sample")).to_have_count(2)
    assert not any("predict" in url for url in page.requests[sent:])

    page.get_by_role("button", name="Anchor by 0:06").click()
    expect(page.locator(".level")).to_contain_text("anchored by the measured 31.5 nmol/L")
    after = curve_rows(page)
    assert [row["value"] for row in after[:11]] == [row["value"] for row in before[:11]]
    assert (after[11]["anchored"], float(after[11]["value"])) == ("true", pytest.approx(31.5))
    assert out_of_view_on_a_phone(page, ".course :is(button, select, input, textarea)") == []

    page.get_by_role("button", name="Remove 0:06").click()
    expect(page.locator("circle.sample")).to_have_count(1)
    assert curve_rows(page) == before


@pytest.mark.parametrize(
    ("text", "message"),
    [("0:02 25\n0:04 high", "is not a time and a number"), ("23:10 25", "not by the clock")],
)
def test_a_line_that_cannot_be_used_is_named_and_nothing_typed_is_lost(page, text, message):
    add_samples(page, text)
    expect(page.locator(".course").get_by_role("alert")).to_contain_text(message)
    expect(page.get_by_label("Time from the start")).to_have_value(text)
    expect(page.locator("circle.sample")).to_have_count(0)


@pytest.mark.parametrize(("motion", "glides"), [("no-preference", True), ("reduce", False)])
def test_a_replay_hides_the_future_and_can_be_paused(page, motion, glides):
    page.emulate_media(reduced_motion=motion)
    add_samples(page, "0:09 25")
    slider, sample = page.get_by_role("slider"), page.locator("circle.sample")
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 3600)
    page.get_by_role("button", name="Replay").click()
    page.clock.run_for(800)
    assert (int(slider.input_value()) > 0) == glides
    page.clock.run_for(2400)
    page.get_by_role("button", name="Pause").click()
    page.clock.run_for(5000)
    expect(slider).to_have_value("6")
    expect(sample).to_be_hidden()
    page.get_by_role("button", name="Play").click()
    page.clock.run_for(8000)
    page.clock.resume()
    expect(slider).to_have_value(str(EPOCHS - 1))
    expect(sample).to_be_visible()


def test_several_nights_get_a_curve_each(page, nights):
    drop(page, *sorted(nights.iterdir()))
    expect(page.locator("#chosen")).to_contain_text("B.txt")
    estimate(page)
    expect(page.locator("path.curve")).to_have_count(2)
    assert "no answer" not in page.locator(".overview").inner_text()
