"""Any keyboard layout works, and a screen reader finds names and the focus."""

import pytest
from playwright.sync_api import expect


@pytest.fixture
def tab(workbench, browser):
    if browser.browser_type.name != "chromium":
        pytest.skip("other layouts and IMEs are emulated through Chromium's DevTools protocol")
    tab = workbench.open_sentence("river", "4")
    tab.devtools = workbench.context.new_cdp_session(tab.page)
    return tab


def press_layout_keys(tab, keys):
    """Press keys written as `CHARACTER:CODE`. A `^` before CODE holds Shift."""
    for key in keys.split():
        character, _, code = key.rpartition(":")
        event = {"key": character, "code": code.lstrip("^"), "modifiers": 8 * code.startswith("^")}
        tab.devtools.send("Input.dispatchKeyEvent", event | {"type": "keyDown", "text": character})
        tab.devtools.send("Input.dispatchKeyEvent", event | {"type": "keyUp"})
    tab.wait_until_settled()


def compose_text(tab, letters, text, commit_code):
    """Type `letters` into an IME, and commit `text` with the key `commit_code`."""
    for index, code in enumerate([*(f"Key{letter.upper()}" for letter in letters), commit_code], 1):
        event = {"type": "rawKeyDown", "key": "Process", "code": code, "windowsVirtualKeyCode": 229}
        tab.devtools.send("Input.dispatchKeyEvent", event)
        caret = {"selectionStart": 0, "selectionEnd": 0}
        tab.devtools.send("Input.imeSetComposition", {"text": letters[:index]} | caret)
    tab.devtools.send("Input.insertText", {"text": text})


def test_the_digit_row_picks_a_choice_on_any_layout(tab):
    for tag_key, digit_key in [
        ("t:KeyT", "é:Digit2"),  # AZERTY
        ("t:KeyT", "2:^Digit2"),
        ("ف:KeyT", "٢:Digit2"),  # Arabic
        ("ف:KeyT", "۲:Numpad2"),  # Persian
    ]:
        press_layout_keys(tab, tag_key)
        expected = tab.page.locator(".choice bdi").nth(1).inner_text()
        press_layout_keys(tab, digit_key)
        assert tab.read_saved_sentence().upos[0] == expected


def test_shortcuts_and_labels_work_on_non_latin_layouts(tab):
    press_layout_keys(tab, "е:KeyT ы:KeyS н:KeyY ь:KeyM")
    tab.press("Enter")
    press_layout_keys(tab, "д:KeyL д:KeyL а:KeyF")
    tab.press("Enter")
    press_layout_keys(tab, "к:KeyR щ:KeyO и:KeyB д:KeyL Ж:^Semicolon ч:KeyX")
    tab.press("Enter")
    saved = tab.read_saved_sentence()
    assert (saved.upos[0], saved.lemmas[0], saved.deprels[0]) == ("SYM", "да", "obl:x")
    for key, selector in [
        (".:Slash", "#search"),  # Russian
        ("ظ:Slash", "#search"),  # Arabic
        ("':KeyW", "#picker-input"),  # Hebrew
        ("]:^KeyD", "#font-family"),  # Arabic
    ]:
        press_layout_keys(tab, key)
        expect(tab.page.locator(selector)).to_be_focused()
        tab.press("Escape")


def test_an_azerty_comma_is_not_taken_for_the_letter_at_its_position(tab):
    original_bytes = tab.path.read_bytes()
    press_layout_keys(tab, ",:KeyM")
    assert tab.path.read_bytes() == original_bytes


def test_an_ime_composes_a_lemma_and_types_a_tag(tab):
    original_bytes = tab.path.read_bytes()
    tab.press("l")
    compose_text(tab, "fu", "父", "Enter")
    tab.wait_until_settled()
    assert tab.path.read_bytes() == original_bytes
    tab.press("Enter", "t")
    compose_text(tab, "sym", "所以没", "Digit1")
    tab.press("Enter")
    saved = tab.read_saved_sentence()
    assert (saved.lemmas[0], saved.upos[0]) == ("父", "SYM")


def test_each_control_has_an_accessible_name(tab):
    roles = {"button", "textbox", "searchbox", "combobox", "listbox", "option", "checkbox"}
    roles |= {"slider", "switch", "dialog", "grid", "progressbar"}
    for key in "ethW?DacpR":
        tab.press(key)
        nodes = tab.devtools.send("Accessibility.getFullAXTree")["nodes"]
        controls = [n for n in nodes if not n["ignored"] and n["role"]["value"] in roles]
        assert controls and all(node["name"]["value"].strip() for node in controls), key
        tab.press("Escape", "e")


def test_the_focus_follows_the_selected_word_and_the_picker(workbench):
    tab = workbench.open_sentence("river", "4")
    words = tab.page.get_by_role("listbox", name="Sentence 4")
    tab.press("ArrowRight")
    expect(words).to_be_focused()
    expect(words).to_have_attribute("aria-activedescendant", "word-2")
    expect(words.get_by_role("option", selected=True)).to_have_accessible_name(
        "oba, big, ADJ, amod of nalu"
    )
    tab.press("t")
    expect(tab.page.get_by_role("combobox", name="Tag of oba")).to_be_focused()
    tab.press("1")
    expect(words).to_be_focused()
    switch = tab.page.get_by_role("switch", name="Row by row")
    switch.focus()
    tab.press("Space")
    expect(switch).to_be_checked()
    tab.get_button("Help").focus()
    tab.press("Enter")
    expect(tab.page.get_by_role("dialog", name="Help")).to_be_visible()
    tab.press("Escape")
    expect(words).to_be_focused()
