from xml.etree import ElementTree

from figure_sentences import CJK, GLOSSED, NON_PROJECTIVE, RIGHT_TO_LEFT, build_chain
from playwright.sync_api import expect
from workbench.page.drafts import MARKUP

import spacy_ordersynth as ordersynth
from spacy_ordersynth.visualization.figures.svg import render_svg

# Returns each text that leaves the image, overlaps another text, or is crossed by another's arc.
FIND_COLLISIONS = """() => {
    const frame = document.querySelector("svg").getBoundingClientRect();
    const texts = [...document.querySelectorAll("text")].map((element) => {
        const { left, right } = element.getBoundingClientRect();
        const size = Number(element.getAttribute("font-size"));
        const y = element.getScreenCTM().f + Number(element.getAttribute("y"));
        const [top, bottom] = [y - 0.8 * size, y + 0.2 * size];
        return { name: element.textContent, left, right, top, bottom };
    });
    const verticals = [...document.querySelectorAll(".arc")].flatMap((arc) => {
        const { left, right, top, bottom } = arc.getBoundingClientRect();
        return [left, right].map((x) => ({ name: "arc", left: x, right: x, top: top + 8, bottom }));
    });
    const overlaps = (a, b) =>
        a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
    const obstacles = [...texts, ...verticals];
    return texts.flatMap((text) => [
        ...(text.left < frame.left || text.right > frame.right ? [[text.name, "frame"]] : []),
        ...obstacles.filter((b) => overlaps(text, b)).map((b) => [text.name, b.name]),
    ]);
}"""


def download_figure(tab, button_name):
    with tab.page.expect_download() as download:
        tab.get_button(button_name).click()
    return download.value.suggested_filename, download.value.path().read_text()


def test_the_saved_figures_show_the_open_sentence_with_its_edits(workbench, tmp_path):
    tab = workbench.open_sentence("river", "4", has_model=False)
    tab.press("t", *"propn", "Enter", "F")
    expect(tab.page.locator("#figure-preview .upos").first).to_have_text("PROPN")
    expect(tab.page.locator("#figure-status")).to_contain_text("Nobody has confirmed")
    for button_name, file_name in ("Save as SVG", "tree-4.svg"), ("Save as LaTeX", "tree-4.tex"):
        ordersynth.export(tab.path, tmp_path / file_name, sentences="4")
        assert download_figure(tab, button_name) == (file_name, (tmp_path / file_name).read_text())
    tab.press("Escape")
    expect(tab.page.locator("#figure")).to_be_hidden()


def test_markup_stays_text_in_the_preview_and_in_the_file(workbench):
    tab = workbench.open_sentence("mixed", MARKUP, has_model=False)
    tab.click_button("Figure")
    expect(tab.page.locator("#figure-preview .form").first).to_have_text(MARKUP)
    file_name, svg = download_figure(tab, "Save as SVG")
    assert file_name == "tree-_img_src_x_onerror_alert_1_.svg"
    assert MARKUP in ElementTree.fromstring(svg).itertext()


def test_nothing_overlaps_in_a_rendered_figure(workbench):
    wide_words = build_chain(["WWWMMM", "Жюшщ", "ʤʤʤʤ", "முன்னேற்றம்", "ရန်ကုန်", "😀😀", "i"] * 6)
    page = workbench.context.pages[0]
    page.set_content(render_svg([GLOSSED, RIGHT_TO_LEFT, CJK, NON_PROJECTIVE, wide_words]))
    assert page.locator("text").count() > 200
    assert page.evaluate(FIND_COLLISIONS) == []
