"""A whole sentence is in view, in any script and in a small window."""

import pytest
from playwright.sync_api import expect
from workbench.page.drafts import MARKUP
from workbench.page.tab import get_center

SMALL_WINDOW = {"width": 800, "height": 600}

LIST_OVERFLOWING_ELEMENTS = """() => [...document.querySelectorAll("button, input, select, .word")]
    .filter((element) => {
        const { left, right, width } = element.getBoundingClientRect();
        return width > 0 && (left < 0 || right > innerWidth);
    }).map((element) => element.textContent)"""

LIST_HIDDEN_FORMS = """() => [...document.querySelectorAll("#tree-words .form")].filter((cell) => {
    const { x, y, width, height } = cell.getBoundingClientRect();
    return !cell.contains(document.elementFromPoint(x + width / 2, y + height / 2));
}).map((cell) => cell.textContent)"""

# The distance by which the ink of the forms exceeds their cells, in pixels.
MEASURE_INK_OVERFLOW = """() => Math.max(...[...document.querySelectorAll("#tree-words .form")]
    .map((cell) => {
        const context = document.createElement("canvas").getContext("2d");
        const { fontSize, fontFamily } = getComputedStyle(cell);
        context.font = `${fontSize} ${fontFamily}`;
        const ink = context.measureText(cell.textContent);
        const marker = document.createElement("span");
        marker.style.display = "inline-block";
        cell.append(marker);
        const baseline = marker.getBoundingClientRect().bottom;
        marker.remove();
        const { top, bottom } = cell.getBoundingClientRect();
        return Math.max(top - baseline + ink.actualBoundingBoxAscent,
            baseline + ink.actualBoundingBoxDescent - bottom);
    }))"""


@pytest.mark.parametrize(("sent_id", "row"), [("40-words", "gloss"), ("40-hebrew-words", "upos")])
def test_forty_words_are_in_view_and_can_be_attached(workbench, sent_id, row):
    tab = workbench.open_sentence("mixed", sent_id)
    assert tab.page.locator(f"#tree-words .{row}").count() >= 40
    for element in (tab.page.locator("#tree"), tab.page.locator("#facts")):
        expect(element).to_be_in_viewport(ratio=1)
    tab.press("h")
    assert not tab.page.evaluate(LIST_HIDDEN_FORMS)
    tab.press("Escape")
    tab.drag_word(1, 40)
    assert tab.read_saved_sentence().heads[0] == 40
    expect(tab.page.locator('.head-label[data-word="1"]')).to_have_text(
        "↓" + tab.get_row_texts("form")[39]
    )
    assert tab.page.locator("#scroller").evaluate("(e) => e.scrollWidth - e.clientWidth") == 0


def test_each_of_150_words_can_be_reached_as_a_word_and_as_a_head(workbench):
    tab = workbench.open_sentence("mixed", "150-words")
    tab.press("g")
    shortcuts = tab.page.locator("#tree-words .word").evaluate_all(
        "words => words.map((word) => word.dataset.letters)"
    )
    assert len(set(filter(None, shortcuts))) == len(shortcuts) - 1 >= 149
    tab.press(*shortcuts[149])
    assert tab.get_state("wordId") == 150
    expect(tab.get_cell(150, "form")).to_be_in_viewport()
    tab.press("h")
    expect(tab.page.locator(".choice")).to_have_count(len(shortcuts))
    tab.press(*shortcuts[1], "Home", "h", *shortcuts[120])
    heads = tab.read_saved_sentence().heads
    assert (heads[149], heads[0]) == (2, 121)


def test_arrow_keys_choose_a_head(workbench):
    tab = workbench.open_sentence("river", "4")
    tab.press("h", *["ArrowRight"] * 5, "ArrowLeft", "ArrowLeft")
    expect(tab.page.locator(".form.its-head")).to_have_text("nalu")
    tab.press("Enter")
    assert tab.read_saved_sentence().heads[0] == 3


def test_a_drag_scrolls_to_a_word_that_is_out_of_view(workbench):
    tab = workbench.open_sentence("mixed", "150-words")
    expect(tab.get_cell(150, "form")).not_to_be_in_viewport()
    tab.get_cell(1, "form").hover()
    tab.page.mouse.down()
    scroller = tab.page.locator("#scroller").bounding_box()
    tab.page.mouse.move(700, scroller["y"] + scroller["height"] - 5, steps=2)
    expect(tab.get_cell(150, "upos")).to_be_in_viewport(ratio=1)
    tab.page.mouse.move(700, 300)
    tab.get_cell(150, "form").hover()
    tab.page.mouse.up()
    tab.wait_until_settled()
    assert tab.read_saved_sentence().heads[0] == 150


def test_the_morphology_of_a_long_sentence_is_edited_below_its_tree(workbench):
    tab = workbench.open_sentence("mixed", "150-words")
    tab.press("v", "ArrowRight", "l", *"abc", "Enter")
    expect(tab.get_cell(2, "lemma")).to_be_in_viewport()
    expect(tab.get_cell(2, "lemma")).to_have_text("abc")
    tab.press("v")
    expect(tab.get_cell(2, "deprel")).to_be_in_viewport()


def test_arcs_align_with_right_to_left_words(workbench):
    tab = workbench.open_sentence("mixed", "hebrew")
    tab.press("ArrowLeft")
    expect(tab.page.locator(".cell.form.selected")).to_have_text("הילד")
    expect(tab.page.locator(".token.first")).to_have_text("והילד")
    centers = [get_center(tab.get_cell(word_id, "form"))[0] for word_id in (1, 2, 3)]
    assert centers == sorted(centers, reverse=True)
    for word_id, word in enumerate(tab.get_state("sentence")["words"], 1):
        arc = tab.get_cell(word_id, "head").bounding_box()
        ends = sorted([centers[word_id - 1], centers[(int(word["cells"]["head"]) or word_id) - 1]])
        assert [arc["x"], arc["x"] + arc["width"]] == pytest.approx(ends, abs=15)


def test_tall_stacks_of_marks_stay_inside_their_cells(workbench):
    tab = workbench.open_sentence("mixed", "marks")
    assert tab.page.evaluate(MEASURE_INK_OVERFLOW) <= 1
    tab.press("ArrowDown")
    assert tab.get_sentence_id() == "tibetan"
    assert tab.page.evaluate(MEASURE_INK_OVERFLOW) <= 1


def test_the_font_and_size_outlive_a_restart_on_another_port(workbench):
    tab = workbench.open_sentence("mixed", "marks")
    tab.press("D", *"Ezra SIL")
    tab.page.get_by_label("Size of the text").fill("30")
    tab.press("Escape")
    tab.server.stop()
    tab = workbench.open_sentence(tab.path, "marks")
    expect(tab.get_cell(1, "form")).to_have_css("font-size", "30px")
    font_family = tab.get_cell(1, "form").evaluate("cell => getComputedStyle(cell).fontFamily")
    assert font_family.startswith('"Ezra SIL"')


def test_nothing_runs_off_a_small_window(workbench):
    tab = workbench.open_sentence("mixed", "40-words")
    tab.page.set_viewport_size(SMALL_WINDOW)
    for name in ("Undo", "Redo", "Help", "Confirm"):
        expect(tab.get_button(name)).to_be_in_viewport(ratio=1)
    for key in "thl?D":
        tab.press("End", key)
        expect(tab.page.locator("#picker:visible, dialog[open]")).to_be_in_viewport(ratio=0.99)
        tab.press("Escape")
    for key in "WcpRe":
        tab.press(key)
        assert not tab.page.evaluate(LIST_OVERFLOWING_ELEMENTS)


def test_a_gloss_is_shown_with_its_equals_sign(workbench):
    tab = workbench.open_sentence("mixed", "clitic")
    assert tab.get_row_texts("gloss")[-1] == "3SG=TOP"


def test_markup_is_shown_as_text(workbench):
    tab = workbench.open_sentence("mixed", MARKUP)
    tab.press("n", *"<b>", "Enter", "ArrowRight", "h")
    expect(tab.get_cell(1, "gloss")).to_have_text(MARKUP)
    assert tab.page.locator("#panes img, #picker img, #warnings img, b").count() == 0
