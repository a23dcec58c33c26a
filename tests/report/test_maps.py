"""Saliency maps of any montage, as the report draws them."""

import re
from base64 import b64decode
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
from browsers import chromium
from jinja2 import Environment, PackageLoader, StrictUndefined
from montages import MONTAGES, saliency_of

from hypnomark.models.saliency import Pair
from hypnomark.report import maps, plots

SVG = "{http://www.w3.org/2000/svg}"
CUT_OFF = """svg => [...svg.querySelectorAll('text, circle, path, rect, image')].filter(one => {
    const box = one.getBoundingClientRect(), frame = svg.getBoundingClientRect();
    return box.left < frame.left || box.right > frame.right || box.bottom > frame.bottom;
}).map(one => one.outerHTML)"""


def figures_of(montage):
    evidence = SimpleNamespace(simulated=True, validated=True)
    recipe = SimpleNamespace(name="GLU-N2", evidence=evidence, level_names={})
    section = SimpleNamespace(recipe=recipe, saliency=(saliency_of(MONTAGES[montage]()),))
    loader = PackageLoader("hypnomark.report")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.filters["score"] = "{:.2f}".format
    macros = environment.get_template(
        "saliency.html", globals={"maps": maps, "plots": plots}
    ).module
    return macros.shared_drawings([section]) + macros.saliency_figures(section)


def saved_svg(montage):
    content = re.search('saliency.svg" href="[^,]+,([^"]+)"', figures_of(montage))[1]
    return ElementTree.fromstring(b64decode(content))


@pytest.mark.parametrize(
    ("montage", "field", "lines", "discs", "bars"),
    [
        ("19 sites", True, 0, 0, 0),
        ("one site", False, 0, 1, 0),
        ("Sleep-EDF", False, 2, 0, 0),
        ("chain", False, 12, 1, 0),
        ("Muse", False, 0, 4, 0),
        ("ear", False, 0, 0, 12),
        ("mixed", False, 0, 1, 2),
        ("one place twice", True, 0, 2, 0),
        ("net's subset", True, 0, 0, 0),
        ("net without a cap", False, 0, 0, 12),
    ],
)
def test_each_channel_is_drawn_as_what_it_is(montage, field, lines, discs, bars):
    svg = saved_svg(montage)
    assert any(image.get("clip-path") for image in svg.iter(f"{SVG}image")) == field
    assert len(svg.findall(f".//{SVG}path[{SVG}title]")) == lines
    assert len(svg.findall(f".//{SVG}circle[{SVG}title]")) == discs
    assert len(svg.findall(f".//{SVG}rect")) == bars


def test_bars_say_when_they_leave_channels_out():
    texts = [text.text for text in saved_svg("net without a cap").iter(f"{SVG}text")]
    heading = texts.index("Position unknown: top 12 of 64")
    assert texts[heading + 1 : heading + 3] == ["E64", "1.00"]


def test_the_19_sites_are_all_named_on_a_head_of_full_size():
    layout = maps.layout_of(saliency_of(MONTAGES["19 sites"]()))
    assert len(layout.shared_labels) == len(layout.matrix_labels) == 19
    assert (layout.radius, layout.head_y, layout.height) == (70, 310, 385)


def test_a_crowded_head_names_the_highest_channel():
    saliency = saliency_of(MONTAGES["whole net"]())
    layout = maps.layout_of(saliency)
    assert not layout.shared_labels
    labels = layout.crowded_labels(saliency.scalp)
    assert (labels[0].text, len(labels)) == ("E256", 8)


def test_a_pair_bends_around_an_electrode_in_its_way():
    lines = maps.layout_of(saliency_of(MONTAGES["overlapping pairs"]())).lines
    assert [float(re.search(r"Q(\S+)", path)[1]) != 0 for path in lines.values()] == [0, 0, 1]


@pytest.mark.parametrize(
    ("electrodes", "name"),
    [
        (("C3", "C4"), "C3\N{EN DASH}C4"),
        (("Fpz-Cz", "Pz-Oz"), "Fpz-Cz with Pz-Oz"),
        (("F4-C4", "C4"), "F4-C4 with C4"),
        (("Fpz-Cz", "Fpz-Cz"), "Fpz-Cz"),
    ],
)
def test_a_connection_between_bipolar_channels_is_named_unambiguously(electrodes, name):
    assert Pair(electrodes=electrodes, feature="coh:delta", strength=1, rises=True).name() == name


def test_nothing_in_a_map_is_cut_off():
    with chromium() as page:
        for montage in MONTAGES:
            page.set_content(f'<body style="font-family: sans-serif">{figures_of(montage)}')
            assert page.locator(".maps svg").evaluate(CUT_OFF) == [], montage
