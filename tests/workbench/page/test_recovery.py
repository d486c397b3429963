"""No work is lost to another tab, another program, a restart or a suspended server."""

import re

from playwright.sync_api import expect

from spacy_ordersynth.core.progress import track_progress


def replace_file(path, text):
    """Save `text` atomically, as another program would."""
    path.with_suffix(".new").write_text(text)
    path.with_suffix(".new").replace(path)


def test_undo_takes_back_the_change_of_its_own_tab_and_tabs_show_each_other(workbench):
    first_tab = workbench.open_sentence("river", "4")
    second_tab = workbench.open_tab(first_tab.server, "5")
    first_tab.press("n", *"first", "Enter")
    second_tab.press("n", *"second", "Enter", "ArrowUp")
    expect(second_tab.page.locator(".note")).to_have_text("first")
    first_tab.press("ArrowDown", "u")
    expect(first_tab.page.locator("#notice")).to_contain_text("Undid")
    expect(first_tab.page.locator("#notice")).to_contain_text("note")
    expect(second_tab.page.locator(".note")).to_have_count(0)
    notes = [first_tab.read_saved_sentence(sent_id).get_comment("note") for sent_id in "45"]
    assert notes == [None, "second"]


def test_the_change_of_a_closed_tab_is_undone_only_after_a_question(workbench):
    closed_tab = workbench.open_sentence("river", "4")
    original_bytes = closed_tab.path.read_bytes()
    closed_tab.press("j")
    closed_tab.page.goto("about:blank")
    tab = workbench.open_tab(closed_tab.server)
    tab.press("u")
    tab.press("Enter")
    assert tab.path.read_bytes() != original_bytes
    tab.press("u")
    tab.press("ArrowDown", "Enter")
    assert tab.path.read_bytes() == original_bytes


def test_a_box_that_was_opened_before_another_tab_joined_words_changes_no_other_word(workbench):
    first_tab = workbench.open_sentence("river", "4")
    second_tab = workbench.open_tab(first_tab.server, "4")
    second_tab.press("g", "c", "l", *"canoe")
    first_tab.press("j")
    second_tab.press("Enter", "Enter")
    assert "canoe" not in first_tab.read_saved_sentence("4").lemmas
    second_tab.page.goto(f"{first_tab.server.url}#4")
    expect(second_tab.get_cell(1, "form")).to_have_text("taman oba")


def test_work_that_an_older_buffer_removes_can_be_restored(workbench):
    tab = workbench.open_sentence("river")
    old_text = tab.path.read_text()
    for _ in range(3):
        tab.press("Enter")
    confirmed_text = tab.path.read_text()
    replace_file(tab.path, old_text)
    expect(tab.page.locator("#warnings")).to_contain_text("3 ")
    expect(tab.page.locator("#list .confirmed")).to_have_count(0)
    tab.click_button("Restore")
    assert tab.path.read_text() == confirmed_text
    expect(tab.page.locator("#list .confirmed")).to_have_count(3)
    expect(tab.page.locator(".warning")).to_have_count(0)


def test_a_typed_note_outlives_a_click_outside_a_reload_and_a_restart(workbench):
    tab = workbench.open_sentence("river", "4")
    original_bytes = tab.path.read_bytes()
    tab.press("n", *"odd")
    tab.click_cell(3, "form")
    expect(tab.page.locator(".unsaved-note")).to_contain_text("odd")
    tab.press("n", *" one")
    tab.reload()
    tab.server.stop()
    assert tab.path.read_bytes() == original_bytes
    tab = workbench.open_sentence(tab.path, "7")
    tab.click_button("Save the note")
    assert tab.read_saved_sentence("4").get_comment("note") == "odd one"
    expect(tab.page.locator(".unsaved-note")).to_have_count(0)


def test_a_restart_on_the_same_port_keeps_the_search_the_note_and_undo(workbench):
    tab = workbench.open_sentence("river")
    original_bytes = tab.path.read_bytes()
    tab.search("kewa")
    tab.press("t", *"sym", "Enter")
    tab.server.stop()
    tab.send_keys("n", *"late", "Enter")
    expect(tab.page.locator("#alarm")).to_contain_text("does not answer")
    expect(tab.page.locator("#picker-input")).to_have_value("late")
    tab.server = workbench.start_server(tab.path, port=tab.server.port)
    expect(tab.page.locator("#alarm")).to_contain_text("restarted")
    new_tab = workbench.open_tab(tab.server)
    expect(new_tab.page.locator(".unsaved-note")).to_contain_text("late")
    expect(tab.page.locator("#alarm")).not_to_contain_text("restarted")
    tab.press("Enter")
    assert tab.read_saved_sentence().get_comment("note") == "late"
    expect(tab.page.get_by_role("searchbox")).to_have_value("kewa")
    tab.press("u", "u")
    assert tab.path.read_bytes() == original_bytes


def test_a_suspended_server_raises_an_alarm_and_loses_no_edit(workbench):
    tab = workbench.open_sentence("river", "4")
    tab.server.network.is_held = lambda method, path: True
    tab.send_keys("t", *"sym", "Enter")
    expect(tab.page.locator("#alarm")).to_contain_text("suspended")
    expect(tab.page.locator(".saved")).to_have_text("Not saved")
    tab.server.release_requests()
    expect(tab.page.locator(".saved")).to_have_text("Saved")
    expect(tab.page.locator("#alarm")).to_be_hidden()
    assert tab.read_saved_sentence().upos[0] == "SYM"


def test_a_long_edit_shows_its_progress_and_raises_no_alarm(workbench):
    tab = workbench.open_sentence("river", "4")
    with tab.server.editor.lock:
        for _ in track_progress(["text"], "Splitting"):
            tab.send_keys("t", *"sym", "Enter")
            expect(tab.page.locator("#activity")).to_contain_text("Splitting: 0 of 1")
            expect(tab.page.locator("#activity")).to_have_text(re.compile(r"\(([4-9]|\d\d) s"))
            expect(tab.page.locator(".saved")).to_have_text("Saving…")
    expect(tab.page.locator("#activity")).to_be_hidden()


def test_the_page_loads_when_a_syntax_error_in_the_file_is_fixed(workbench):
    tab = workbench.open_sentence("river", "4")
    text = tab.path.read_text()
    replace_file(tab.path, text.replace("\t", " ", 1))
    tab.page.reload()
    expect(tab.page.locator("#alarm")).to_contain_text("river.conllu")
    replace_file(tab.path, text)
    expect(tab.get_cell(1, "form")).to_have_text("taman")
    expect(tab.page.locator("#alarm")).to_be_hidden()


def test_a_rule_that_is_accepted_while_the_model_starts_is_kept(workbench):
    tab = workbench.open_sentence("river", "4", has_model=False)
    tab.press("a", *"form=taman => upos=SYM")
    expect(tab.get_button("Write the rule")).to_be_enabled()
    tab.press("Enter")
    assert tab.path.with_name("river-rules.txt").read_text() == "form=taman => upos=SYM\n"
    tab.server.start_model()
    expect(tab.get_cell(1, "upos")).to_have_text("SYM")
