"""Every view tells the truth about the same text and the same model."""

import re

from playwright.sync_api import expect
from support import ENGLISH_PATH

import spacy_ordersynth as api

COLUMNS = ("upos", "head", "deprel", "lemma", "xpos", "feats")


def get_displayed_cells(tab):
    words = tab.get_state("sentence")["words"]
    return {(i, c): word["cells"][c] for i, word in enumerate(words, 1) for c in COLUMNS}


def preview_rule(tab, rule):
    """Open the preview of `rule`, and return the number of words that it promises to change."""
    tab.press("a", "Control+a")
    tab.page.keyboard.insert_text(rule)
    summary = tab.page.locator("#rule-preview [role=status]")
    expect(summary).to_contain_text(re.compile(r"changes \d+ words?\."))
    return int(re.search(r"\d+", summary.inner_text())[0])


def count_displayed_words(tab, sent_ids, form, tag):
    """Open each of `sent_ids`, and count the words with `form` and `tag`."""
    count = 0
    for sent_id in sent_ids:
        tab.page.locator(f'#list .row[title="{sent_id}"]').click()
        tab.wait_until_settled()
        count += [*zip(tab.get_row_texts("form"), tab.get_row_texts("upos"))].count((form, tag))
    return count


def test_the_marked_cells_are_the_difference_from_what_was_on_screen(workbench):
    tab = workbench.open_sentence("river", "4")
    for edit_sentence in (
        lambda: tab.drag_word(4, 1),
        lambda: tab.press("g", "c", "h", "0"),
        lambda: (tab.press("g", "a", "h", "d"), tab.press("Enter")),
    ):
        old_cells = get_displayed_cells(tab)
        edit_sentence()
        changed_cells = {cell for cell, _ in get_displayed_cells(tab).items() - old_cells.items()}
        marked_cells = tab.page.locator("#diagram .changed").evaluate_all(
            "cells => cells.map(({ dataset }) => [Number(dataset.word), dataset.column])"
        )
        assert set(map(tuple, marked_cells)) == changed_cells != set()
        expect(tab.page.locator(".change-count")).to_contain_text(f"{len(changed_cells)} cell")


def test_search_and_previews_agree_with_the_sentences_after_the_model_has_learned(workbench):
    tab = workbench.open_sentence("river", "4", learns=True)
    tab.press("Enter")
    tab.server.wait_for_training()
    tab.search("form=kewa")
    sent_ids = tab.get_listed_ids()
    tab.press("t", *"propn", "Enter", "Enter")
    tab.server.wait_for_training()
    tab.wait_until_settled()
    proper_noun_count = count_displayed_words(tab, sent_ids, "kewa", "PROPN")
    assert preview_rule(tab, "form=kewa => upos=PROPN") == len(sent_ids) - proper_noun_count
    tab.press("Escape")
    tab.search("form=kewa upos=PROPN")
    assert len(tab.get_listed_ids()) == proper_noun_count


def test_a_preview_does_not_count_words_that_will_not_change(workbench):
    tab = workbench.open_sentence("mixed", "contraction")
    tab.press("ArrowRight", "s", *"de+el", "Enter")
    for rule in ("form=del => words=de+el", "form=Vengo => end=yes"):
        assert preview_rule(tab, rule) == 0
        tab.press("Escape")


def test_an_undone_rule_is_reported_as_undone(workbench):
    tab = workbench.open_sentence("river", "4")
    preview_rule(tab, "form=taman => upos=SYM")
    tab.press("Enter")
    expect(tab.page.locator("#notice")).to_contain_text("Wrote")
    expect(tab.get_cell(1, "upos")).to_have_text("SYM")
    tab.press("u")
    expect(tab.page.locator("#notice")).to_contain_text("Undid")
    expect(tab.get_cell(1, "upos")).to_have_text("NOUN")
    assert not tab.path.with_name("river-rules.txt").exists()


def test_progress_counts_a_sentence_across_a_restart_and_a_later_fix(workbench):
    tab = workbench.open_sentence("river", "4")
    tab.press("End", "r", *"dep", "Enter")
    tab.server.stop()
    tab = workbench.open_sentence(tab.path, "4")
    tab.press("Enter", "p")
    expect(tab.page.locator("#progress")).to_contain_text("Lately, 80%")
    tab.press("e", "ArrowUp", "t", *"sym", "Enter", "Enter", "p")
    expect(tab.page.locator("#progress")).to_contain_text("Lately, 60%")
    expect(tab.page.locator(".plot circle")).to_have_count(1)


def test_a_confirmed_sentence_can_be_skipped(workbench):
    tab = workbench.open_sentence("river", "4")
    tab.press("Enter", "ArrowUp", "k", "ArrowUp")
    expect(tab.page.locator(".badge")).to_have_text("skipped")
    tab.press("R")
    expect(tab.page.locator("#release-fields")).to_contain_text("Nothing")


def test_trees_that_the_input_supplied_count_as_confirmed_everywhere(workbench, tmp_path):
    path = tmp_path / "english.conllu"
    api.draft(ENGLISH_PATH, settings=api.DraftSettings(keep_heads=True)).write(path)
    tab = workbench.open_sentence(path, has_model=False)
    expect(tab.page.locator(".badge")).to_have_text("confirmed in the input")
    expect(tab.page.locator("#header .done")).to_have_text("100%")
    expect(tab.page.locator("#list .state:not(.confirmed)")).to_have_count(0)


def test_a_merge_conflict_is_displayed_until_the_sentence_is_confirmed(workbench):
    tab = workbench.open_sentence("river", "4", has_model=False)
    text = tab.path.read_text()
    tab.path.write_text(text.replace("# sent_id = 4\n", "# sent_id = 4\n# conflict = <b> or X\n"))
    expect(tab.page.locator("#conflict")).to_contain_text("Merge conflict: <b> or X.")
    tab.press("Enter", "ArrowUp")
    assert tab.get_sentence_id() == "4" and not tab.page.locator("#conflict").is_visible()


def test_a_contraction_is_displayed_as_it_is_written(workbench):
    tab = workbench.open_sentence("mixed", "contraction", has_model=False)
    tab.press("ArrowRight", "s", *"de+el", "Enter", "g", "c")
    assert tab.get_row_texts("form") == ["Vengo", "de", "el", "mar"]
    assert tab.page.locator("#text").inner_text().strip() == "Vengo del mar"
    assert tab.page.locator("#text .selected").all_inner_texts() == ["del"]
    tab.search("form=el")
    assert tab.page.locator("#list mark").inner_html().startswith("del<sub")


def test_the_heading_and_the_messages_name_a_sentence_by_its_id(workbench):
    tab = workbench.open_sentence("river", "1", has_model=False)
    tab.press("J", "ArrowDown", "n", "x", "Escape")
    assert tab.page.locator("#sentence-title").inner_text() == "Sentence 3"
    expect(tab.page.locator("#facts")).to_contain_text("position 2")
    expect(tab.page.locator(".unsaved-note")).to_contain_text("sentence 3 ")


def test_a_notice_is_hidden_by_the_next_edit_or_search(workbench):
    tab = workbench.open_sentence("river", "4", has_model=False)
    tab.press("t", "x", "Enter", "u")
    assert tab.get_state("notice")["text"].startswith("Undid")
    tab.press("t", "x", "Enter")
    assert tab.get_state("notice") is None
    tab.search("zzz")
    assert tab.get_state("notice")["text"].startswith("No sentence")
    tab.search("boat")
    assert tab.get_state("notice") is None
