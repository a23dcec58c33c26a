import csv

import pytest
from browsers import chromium
from labs import SCORING
from playwright.sync_api import expect
from studies import serving

from hypnomark.reading import read_scoring

HOSTILE = "=SUM(1)<img src=x>.edf"


@pytest.fixture(scope="module")
def opened(models_only):
    with serving(models_only, HYPNOMARK_TOKEN="secret") as client, chromium() as page:
        page.home = str(client.base_url)
        yield page


@pytest.fixture
def page(opened):
    opened.set_viewport_size({"width": 1280, "height": 900})
    opened.goto(opened.home)
    expect(opened.locator("#token")).to_be_focused()
    opened.keyboard.type("secret\n")
    expect(opened.get_by_role("checkbox", name="GLU")).to_be_checked()
    yield opened
    assert opened.errors == []
    assert all(url.startswith((opened.home, "data:", "blob:")) for url in opened.requests)


def upload(page, name, content):
    page.set_input_files(
        "#file", {"name": name, "mimeType": "application/octet-stream", "buffer": content}
    )


def downloaded(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    return download.value.path()


def test_the_sample_works_by_keyboard_on_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    for _ in range(20):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.id") == "sample":
            break
    page.keyboard.press("Enter")
    card = page.locator("article")
    for words in ("GLU", "mg/dL", "90% interval", "Age was not ruled out", "Strongest"):
        expect(card).to_contain_text(words)
    expect(page.locator("#status")).to_contain_text("simulated")
    colours = "c => new Set(c.getContext('2d').getImageData(0, 0, 400, 400).data).size"
    assert [canvas.evaluate(colours) > 50 for canvas in card.locator("canvas").all()] == [
        True,
        True,
    ]
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_file_s_name_stays_text_in_the_page_and_in_csv(page, newcomer):
    upload(page, HOSTILE, newcomer.read_bytes())
    page.get_by_role("button", name="Estimate").click()
    expect(page.locator("#status")).to_have_text(f"Results for {HOSTILE}")
    expect(page.locator(".warnings")).to_contain_text("stage is unknown")
    expect(page.locator(".warnings")).to_contain_text("Give `stage` or")
    expect(page.locator("article")).to_have_count(1)
    rows = list(csv.DictReader(downloaded(page, "CSV").read_text("utf-8-sig").splitlines()))
    assert [(row["file"], row["stage"]) for row in rows] == [
        (f"'{HOSTILE}", s) for s in ("N2", "N3")
    ]

    upload(page, HOSTILE, b"0       cut")
    page.get_by_role("button", name="Estimate").click()
    expect(page.get_by_role("alert")).to_contain_text(f"{HOSTILE}: this EDF file is damaged")
    assert page.locator("img, article").count() == 0


def test_a_night_is_staged_drawn_and_exported(page, newcomer):
    upload(page, "night.edf", newcomer.read_bytes())
    page.get_by_role("button", name="Stage the night").click()
    expect(page.locator("article")).to_contain_text("Sleep efficiency")
    expect(page.locator(".warnings")).to_contain_text("short")
    expect(page.locator("img.plot")).not_to_have_js_property("naturalWidth", 0)
    assert len(read_scoring(downloaded(page, "Download hypnogram")).stages) == 6


def test_a_markers_one_card_leads_with_the_night_beside_its_sleep(page, newcomer):
    upload(page, "night.edf", newcomer.read_bytes())
    scoring = {"name": "a.txt", "mimeType": "text/plain", "buffer": "\n".join(SCORING).encode()}
    page.set_input_files("#hypnogram", scoring)
    page.get_by_role("button", name="Estimate").click()
    marker = page.locator("article:not(.night)")
    expect(marker.locator("h2")).to_contain_text("GLU whole night")
    expect(marker.locator(".answer")).to_contain_text("third")
    expect(marker.locator(".cohort")).to_be_visible()
    expect(page.locator("article.night")).to_contain_text("Spindles")
    expect(marker.locator("table")).to_be_hidden()
    page.get_by_text("By sleep stage").click()
    expect(marker.locator("table")).to_contain_text("N2")
