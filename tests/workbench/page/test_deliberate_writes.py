"""Only a deliberate action writes, and it writes what the user meant."""

import pytest
from playwright.sync_api import expect
from workbench.page.tab import get_center


def list_confirmed_ids(tab):
    return tab.page.locator(".row:has(.confirmed)").evaluate_all("rows => rows.map((r) => r.title)")


def test_a_click_near_an_edge_selects_the_word_and_writes_nothing(workbench):
    tab = workbench.open_sentence("mixed", "150-words")
    tab.page.set_viewport_size({"width": 800, "height": 600})
    original_bytes = tab.path.read_bytes()
    for word_id, block in [(9, "end"), (70, "start"), (71, "end"), (150, "end")]:
        cell = tab.get_cell(word_id, "form")
        cell.evaluate("(cell, block) => cell.scrollIntoView({ block })", block)
        x, y = get_center(cell)
        tab.page.mouse.move(x, y)
        tab.page.mouse.down()
        tab.page.mouse.move(x + 3, y + 2)
        tab.page.mouse.up()
        tab.wait_until_settled()
        assert tab.get_state("wordId") == word_id
    assert tab.path.read_bytes() == original_bytes


def test_a_drag_is_cancelled_by_escape_and_by_a_drop_elsewhere(workbench):
    tab = workbench.open_sentence("river", "4")
    original_bytes = tab.path.read_bytes()
    for keys, target in [(["Escape"], tab.get_cell(3, "form")), ([], tab.get_button("Confirm"))]:
        tab.get_cell(1, "form").hover()
        tab.page.mouse.down()
        tab.page.mouse.move(*get_center(target), steps=3)
        tab.send_keys(*keys)
        tab.page.mouse.up()
        tab.wait_until_settled()
    assert tab.path.read_bytes() == original_bytes


def test_backspace_restores_the_cells_of_the_source(workbench):
    tab = workbench.open_sentence("mixed", "lemmas")
    tab.press("Space", "ArrowLeft", "Backspace")
    saved = tab.read_saved_sentence()
    assert (saved.lemmas[0], saved.xpos[0], saved.feats[0]) == ("perro", "nc", "Number=Plur")
    expect(tab.page.locator("#diagram .by-person")).to_have_count(0)


def test_typing_replaces_a_prefilled_text(workbench):
    tab = workbench.open_sentence("river", "8")
    tab.press("w", *"Teh", "Enter", "ArrowRight", "s", *"sanu+ra", "Enter")
    assert list(tab.read_saved_sentence().forms[:3]) == ["Teh", "sanu", "ra"]


def test_repeated_input_confirms_one_sentence(workbench):
    tab = workbench.open_sentence("river")
    tab.get_button("Confirm").dblclick()
    tab.wait_until_settled()
    assert list_confirmed_ids(tab) == ["1"]

    for _ in range(4):
        tab.page.keyboard.down("Enter")
        tab.wait_until_settled()
    tab.page.keyboard.up("Enter")
    assert list_confirmed_ids(tab) == ["1", "2"]

    for confirm_sentence in (tab.get_button("Confirm").click, lambda: tab.send_keys("Enter")):
        tab.server.hold_edits()
        confirm_sentence()
        confirm_sentence()
        tab.server.release_requests()
        tab.wait_until_settled()
    assert list_confirmed_ids(tab) == ["1", "2", "3", "4"]


def test_a_held_key_acts_once(workbench):
    tab = workbench.open_sentence("river", "4")
    for key in "jl":
        for _ in range(3):
            tab.page.keyboard.down(key)
            tab.wait_until_settled()
        tab.page.keyboard.up(key)
    assert tab.read_saved_sentence().forms[0] == "taman oba"
    expect(tab.page.locator("#picker-input")).to_have_value(tab.get_row_texts("lemma")[0])


def test_a_lemma_may_start_with_a_digit(workbench):
    tab = workbench.open_sentence("river", "4")
    tab.press("l", *"1sg", "Enter")
    assert tab.read_saved_sentence().lemmas[0] == "1sg"


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ([*"inx", "Backspace", "a"], "ina"),
        ([*"na", "Home", "i", "Delete", "m", "End", "Shift+ArrowLeft", "o"], "imo"),
    ],
)
def test_keys_are_handled_in_order_while_a_save_is_delayed(workbench, keys, expected):
    tab = workbench.open_sentence("river", "4")
    tab.server.hold_edits()
    tab.send_keys("Space", "l", *keys, "Enter", "ArrowDown", "t", *"sym", "Enter")
    tab.server.release_requests()
    tab.wait_until_settled()
    assert tab.read_saved_sentence("4").lemmas[1] == expected
    assert tab.read_saved_sentence("5").upos[0] == "SYM"


def test_the_rule_dialog_waits_for_a_delayed_suggestion(workbench):
    tab = workbench.open_sentence("river", "4")
    tab.server.network.is_held = lambda method, path: path == "/api/offer"
    tab.press("t", *"pron", "Enter")
    tab.send_keys("a")
    tab.server.release_requests()
    expect(tab.page.get_by_label("The rule")).to_have_value("gloss=father-ERG => upos=PRON")


def test_keys_typed_after_a_rejected_edit_do_not_run(workbench):
    tab = workbench.open_sentence("river", "4")
    original_bytes = tab.path.read_bytes()
    tab.server.hold_edits()
    tab.send_keys("x", *"a b", "Enter", "j", "k")
    tab.server.release_requests()
    expect(tab.page.locator("#notice")).to_contain_text("was ignored: jk")
    expect(tab.page.locator("#picker-input")).to_have_value("a b")
    assert tab.path.read_bytes() == original_bytes


def test_a_multiword_token_that_is_made_and_removed_keeps_the_text(workbench):
    tab = workbench.open_sentence("river", "4")
    tab.press("m", "m")
    assert tab.read_saved_sentence().get_comment("text") == "taman oba nalu bortak."


def test_typing_a_feature_that_the_word_has_keeps_it(workbench):
    tab = workbench.open_sentence("river", "4")
    tab.press("f", *"Case=Erg", "Enter")
    assert tab.read_saved_sentence().feats[0] == "Case=Erg"
    tab.press("f", *"Case=Erg", "ArrowDown", "Enter")
    assert tab.read_saved_sentence().feats[0] == "_"


def test_the_cycle_question_can_be_cancelled_or_accepted(workbench):
    tab = workbench.open_sentence("river", "4")
    tab.press("h", "b", "ArrowRight", "h", "a")
    saved_bytes = tab.path.read_bytes()
    expect(tab.page.locator("#picker")).to_contain_text("cycle")
    tab.page.get_by_role("option", name="Cancel").click()
    tab.wait_until_settled()
    assert tab.path.read_bytes() == saved_bytes and not tab.get_state("picker")
    tab.press("h", "a")
    tab.press("Enter")
    assert tab.read_saved_sentence().heads[1] == 1


def test_an_edit_whose_response_is_lost_is_applied_once(workbench):
    tab = workbench.open_sentence("river", "4")
    faults = iter(["lost request", "lost response"])
    tab.server.network.choose_fault = lambda method, path: (
        0,
        next(faults, None) if method == "POST" else None,
    )
    tab.press("j")
    assert tab.get_row_texts("form") == list(tab.read_saved_sentence().forms)
    assert tab.get_row_texts("form")[:2] == ["taman oba", "nalu"]
