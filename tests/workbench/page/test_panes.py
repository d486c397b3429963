"""The Words, Check and Release panes, and the warnings."""

import logging

import pytest
from playwright.sync_api import expect
from release_corpora import make_sentence, read_all_files, write_corpus
from support import REPOSITORY_ROOT

import spacy_ordersynth as api


@pytest.fixture
def confirmed_path(tmp_path):
    """A confirmed draft whose comments have private data."""
    comments = ["speaker_id = Secretname", "note = SECRETNOTE", "<b>tier</b> = KEPT"]
    sentences = [make_sentence(str(index), *comments) for index in range(3)]
    path = tmp_path / "draft.conllu"
    api.draft(write_corpus(tmp_path / "in.conllu", sentences)).write(path)
    with api.open_draft(path) as session:
        for sent_id in list(session):
            session.confirm(sent_id)
    return path


def submit_release(tab):
    tab.page.get_by_label("Language code").fill("qaa")
    tab.page.get_by_label("Language and treebank").fill("River-Story")
    tab.press("Enter")


def test_a_release_withholds_private_keys_unless_they_are_kept(workbench, confirmed_path):
    tab = workbench.open_sentence(confirmed_path, has_model=False)
    tab.press("R")
    table_rows = tab.page.locator("#release-fields tr")
    expect(table_rows.filter(has_text="note")).to_contain_text("Withheld")
    expect(table_rows.filter(has_text="speaker_id")).to_contain_text("replaced")
    tab.page.get_by_label("Keep <b>tier</b>").check()
    expect(table_rows.filter(has_text="<b>tier</b>")).to_contain_text("Released unchanged")
    submit_release(tab)
    expect(tab.page.locator("#released")).to_contain_text("Withheld: # note (3)")
    content = read_all_files(confirmed_path.with_name("UD_River-Story"))
    assert "secret" not in content.lower() and "KEPT" in content


def test_the_warnings_of_a_release_have_buttons_and_name_no_flags(workbench, confirmed_path):
    tab = workbench.open_sentence(confirmed_path, has_model=False)
    tab.press("R")
    submit_release(tab)
    expect(tab.page.locator("#released")).not_to_contain_text("--")
    tab.click_button("Edit Contact")
    expect(tab.page.get_by_label("Contact")).to_be_focused()

    released_path = confirmed_path.with_name("UD_River-Story") / "qaa_story-ud-test.conllu"
    released_path.write_text(released_path.read_text().replace("# text = ", "# text = edited "))
    submit_release(tab)
    expect(tab.page.locator("#released")).to_contain_text("Nothing was released")
    expect(tab.page.locator("#released")).not_to_contain_text("--")
    tab.click_button("Replace it, and keep a copy")
    expect(tab.page.locator("#released")).to_contain_text("Released 3 sentences")


def test_the_release_form_remembers_the_language_and_the_name(workbench, confirmed_path):
    tab = workbench.open_sentence(confirmed_path, has_model=False)
    tab.press("R")
    submit_release(tab)
    tab.reload()
    expect(tab.page.get_by_label("Language code")).to_have_value("qaa")
    expect(tab.page.get_by_label("Language and treebank")).to_have_value("River-Story")


def test_a_logged_warning_is_shown_until_it_is_dismissed(workbench):
    tab = workbench.open_sentence("river")
    logging.getLogger("ordersynth").warning("warning: the lexicon is empty")
    warning = tab.page.locator(".warning", has_text="The lexicon is empty.")
    warning.get_by_role("button", name="Dismiss").click()
    expect(warning).to_have_count(0)


def test_a_dismissed_finding_stays_dismissed_and_can_be_restored(workbench, tmp_path):
    trees_path = REPOSITORY_ROOT / "examples" / "spanish-round-2.conllu"
    settings = api.DraftSettings(keep_heads=True)
    api.draft(trees_path, settings=settings).write(path := tmp_path / "es.conllu")
    tab = workbench.open_sentence(path, has_model=False)
    tab.press("c", "g")
    dismiss_buttons = tab.page.locator("#check").get_by_role("button", name="Dismiss")
    expect(dismiss_buttons.nth(1)).to_be_visible()
    finding_count = dismiss_buttons.count()
    dismiss_buttons.first.dblclick()
    tab.wait_until_settled()
    expect(dismiss_buttons).to_have_count(finding_count - 1)
    dismissed_row = tab.page.locator("#check .dismissed")
    dismissed_form = dismissed_row.locator("mark").inner_text()

    dismissed_row.get_by_role("button", name="Open").click()
    tab.press("End", "S", "c")
    expect(dismissed_row.locator("mark")).to_have_text(dismissed_form)
    dismissed_row.get_by_role("button", name="Restore").click()
    expect(dismissed_row).to_have_count(0)
    assert tab.read_saved_sentence().get_comment("draft_dismissed") is None


def test_a_row_of_the_word_list_splits_its_form(workbench):
    tab = workbench.open_sentence("river", has_model=False)
    tab.press("W")
    tab.page.get_by_role("button", name="Split taman", exact=True).click()
    tab.press(*"tama+n", "Enter", *"NOUN+ADP", "Enter")
    expect(tab.page.get_by_role("list", name="Split forms")).to_contain_text(
        "taman is tama+n (NOUN+ADP)"
    )
    word_list_path = tab.path.with_name("river-words.tsv")
    assert "tama+n" in word_list_path.read_text()
    tab.click_button("Remove the split of taman")
    expect(tab.page.locator(".splits")).to_have_count(0)
    assert "tama+n" not in word_list_path.read_text()
