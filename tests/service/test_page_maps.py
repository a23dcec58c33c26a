"""The page's saliency maps of any montage, drawn in a browser without a server."""

from pathlib import Path

import pytest
from browsers import chromium
from montages import MONTAGES, saliency_of

import hypnomark.service

PAGE = Path(hypnomark.service.__file__).with_name("page")
DRAW = """async map => {
    const { saliency } = await import("./figures.js");
    const answer = { saliency: [map], level_names: {}, stage: "N2", target: "GLU", value: 1 };
    document.body.replaceChildren(saliency(answer));
}"""
SHOWS_THE_HIGHEST_COLOUR = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.some((red, k) => k % 4 === 0 && red > 160 && data[k + 1] > 170 && data[k + 2] < 90);
}"""


def serve_file(route):
    if name := route.request.url.rpartition("/")[2]:
        route.fulfill(path=PAGE / name)
    else:
        route.fulfill(body='<link rel="stylesheet" href="style.css">', content_type="text/html")


@pytest.fixture(scope="module")
def page():
    with chromium() as page:
        page.route("**/*", serve_file)
        page.goto("http://127.0.0.1/")
        yield page


@pytest.mark.parametrize("name", MONTAGES)
def test_any_montage_gets_a_head_or_bars_or_both(page, name):
    montage = MONTAGES[name]()
    saliency = saliency_of(montage)
    page.evaluate(DRAW, saliency.model_dump(mode="json"))
    placed = [bool(channel.positions) for channel in montage.channels]
    assert page.get_by_role("img", name="on the scalp").count() == any(placed)
    assert page.get_by_role("img", name="Position unknown").count() == (not all(placed))
    assert page.locator("canvas").last.evaluate(SHOWS_THE_HIGHEST_COLOUR)
    assert (
        page.locator(".note").inner_text() == f"Strongest: {saliency.pairs[0].name()} (coh:sigma)"
    )
    assert page.errors == []
