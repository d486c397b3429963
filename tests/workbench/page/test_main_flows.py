"""Whole jobs, from a text to a release or a pipeline."""

import os
import re
import subprocess

import spacy
from playwright.sync_api import expect
from support import BIN_DIRECTORY, REPOSITORY_ROOT, find_validator_errors, parse_conllu
from workbench.page.local_server import wait_until

import spacy_ordersynth as api


def test_a_sentence_is_corrected_by_keyboard_and_every_step_is_undone(workbench):
    tab = workbench.open_sentence("river")
    original_bytes = tab.path.read_bytes()
    tab.press("ArrowDown", "ArrowDown", "ArrowDown")
    expect(tab.get_cell(1, "gloss")).to_have_text("father-ERG")
    expect(tab.page.locator(".translation")).to_have_text("The father made a big boat.")

    tab.press("t")
    top_tag = tab.page.locator(".choice bdi").first.inner_text()
    tab.press("1", "ArrowRight", "h", "d", "r", *"advm", "Enter", "l", *"oba2", "Enter")
    tab.press("f", *"sup", "Enter", "ArrowRight", "Space")
    sentence = tab.read_saved_sentence()
    assert sentence.upos[0] == top_tag != "NOUN" and sentence.lemmas[1] == "oba2"
    assert (sentence.heads[1], sentence.deprels[1]) == (4, "advmod") and "=Sup" in sentence.feats[1]
    expect(tab.get_cell(3, "deprel")).to_have_class(re.compile("by-person"))
    tab.press("Home", "r", *"punct", "Enter")
    expect(tab.page.locator(".fault")).to_contain_text(["Only a PUNCT"])

    tab.press("s", *"tama+n", "Enter", "ArrowRight", "w", "End", "e", "Enter")
    sentence = tab.read_saved_sentence()
    assert list(sentence.forms[:2]) == ["tama", "ne"] and sentence.multiword_tokens
    tab.press("ArrowRight", "S", "n", *"odd", "Enter")
    sentence = tab.read_saved_sentence()
    assert len(sentence) == 2 and sentence.get_comment("note") == "odd"
    tab.press("J", "Home", "j", "k")
    assert tab.read_saved_sentence("4").forms[0] == "tamane"
    assert not find_validator_errors(tab.path, level=2)

    while tab.get_button("Undo").is_enabled():
        tab.press("u")
    assert tab.path.read_bytes() == original_bytes
    tab.press("U")
    assert tab.read_saved_sentence("4").upos[0] == top_tag


def test_a_sentence_is_corrected_by_mouse_and_by_a_rule_and_released(workbench):
    tab = workbench.open_sentence("river", "4")
    tab.click_cell(1, "upos")
    tab.page.locator(".choice", has=tab.page.get_by_text("PROPN", exact=True)).click()
    tab.wait_until_settled()
    tab.drag_word(2, 1)
    tab.click_cell(3, "form")
    tab.click_button("Head")
    tab.click_cell(1, "gloss")
    sentence = tab.read_saved_sentence()
    assert (sentence.upos[0], *sentence.heads[1:3]) == ("PROPN", 1, 1)

    tab.click_cell(1, "form")
    tab.press("t", *"pron", "Enter")
    expect(tab.page.locator("#offer")).to_contain_text("gloss=father-ERG => upos=PRON")
    tab.click_button("All like words")
    expect(tab.page.locator("#rule-dialog mark").first).to_have_text("taman")
    tab.click_button("Write the rule")
    assert tab.path.with_name("river-rules.txt").read_text() == "gloss=father-ERG => upos=PRON\n"
    for sentences in (api.read(tab.path), api.redraft(tab.path)):
        tags = [word["upos"] for tree in sentences for word in tree if word["form"] == "taman"]
        assert tags[1:] and set(tags) == {"PRON"}

    tab.press("r", *"punct", "Enter")
    tab.click_button("Confirm")
    tab.press("c", "g")
    expect(tab.page.locator("#check table")).to_contain_text("Only a PUNCT")
    finding_form = tab.page.locator("#check tr.selected mark").inner_text()
    tab.press("Enter")
    expect(tab.page.locator(".cell.form.faulty.selected")).to_have_text(finding_form)
    tab.press("R")
    tab.page.get_by_label("Language code").fill("qaa")
    tab.page.get_by_label("Language and treebank").fill("River-Story")
    tab.press("Enter")
    expect(tab.page.locator("#released")).to_contain_text("Released 1 sentence")
    assert (tab.path.with_name("UD_River-Story") / "qaa_story-ud-test.conllu").exists()


def test_the_command_opens_raw_text_at_its_word_list_and_exports_a_pipeline(workbench, tmp_path):
    script, arguments = tmp_path / "browser.sh", tmp_path / "arguments"
    script.write_text(f'#!/bin/sh\necho "$@" > {arguments}.new && mv {arguments}.new {arguments}\n')
    script.chmod(0o700)
    path = tmp_path / "es.conllu"
    text_path = REPOSITORY_ROOT / "examples" / "spanish.txt"
    command = [BIN_DIRECTORY / "ordersynth", "annotate", text_path, "-o", path]
    environment = os.environ | {"BROWSER": str(script)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment, text=True) as server:
        try:
            origin, _, token = server.stdout.readline().strip().partition("?token=")
            wait_until(arguments.exists)
            launch_url = arguments.read_text().strip()
            assert launch_url.startswith(origin) and token not in launch_url
            tab = workbench.open_url(launch_url, path)
            requested_urls = []
            tab.page.on("request", lambda request: requested_urls.append(request.url))
            tab.reload()
            assert workbench.context.new_page().goto(launch_url).status == 403
            tab.page.bring_to_front()
            annotate_raw_text(tab)
            assert all(url.startswith(origin) for url in requested_urls)
        finally:
            server.kill()
    expect(tab.page.locator("#alarm")).to_contain_text("does not answer")


def annotate_raw_text(tab):
    expect(tab.page.locator(".model.ready")).to_be_visible()
    forms = tab.page.locator("#words td.form").all_inner_texts()
    tab.press("t", *"det", "Enter", "ArrowDown", "t", *"adp", "Enter")
    word_list_text = tab.path.with_name("es-words.tsv").read_text("utf-8-sig")
    assert word_list_text == f"form\tupos\n{forms[0]}\tDET\n{forms[2]}\tADP\n"

    tab.press("e")
    tab.click_cell(tab.get_row_texts("form").index("del") + 1, "form")
    tab.press("s", *"de+el", "Enter")
    expect(tab.page.locator("#offer")).to_contain_text("form=del => words=de+el")
    tab.press("a")
    expect(tab.page.locator("#rule-dialog mark").first).to_have_text("del")
    tab.press("Enter", "p")
    assert not any("del" in sentence.forms for sentence in parse_conllu(tab.path.read_text()))
    tab.click_button("Save a pipeline")
    expect(tab.page.locator("#progress")).to_contain_text("spacy.load")
    assert spacy.load(tab.path.with_name("es-pipeline"))("el mar")[0].pos_ == "DET"
