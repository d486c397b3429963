"""In a project, the page lists the texts, switches between them, and follows their changes."""

import pytest
from playwright.sync_api import expect
from workbench.project_files import add_comment, write_project


@pytest.fixture
def project(original_drafts, tmp_path):
    return write_project(tmp_path / "stories", original_drafts / "river.conllu")


def test_texts_open_by_key_and_by_click_where_the_user_left_them(workbench, project):
    add_comment(project / "texts/tales/night.conllu", "night-4", "reread = a word was added")
    server = workbench.start_server(project)
    tab = workbench.open_tab(server)
    tab.press("ArrowDown", "]", "ArrowDown", "ArrowDown")
    assert tab.get_listed_ids() == [f"fish-{number}" for number in range(1, 9)]
    tab.press("T", "ArrowUp", "Enter")
    assert tab.get_sentence_id() == "boat-2"
    tab.press("T", "r")
    expect(tab.page.locator("#card")).to_contain_text("a word was added")
    assert tab.get_listed_ids() == ["night-4"]
    tab.press("T", "/", "b", "o", "Enter")
    assert tab.get_sentence_id() == "boat-2" and len(tab.get_listed_ids()) == 8
    tab.click_button("Texts")
    tab.page.get_by_role("row", name="fish").click()
    tab.wait_until_settled()
    assert tab.get_sentence_id() == "fish-3" and server.editor.trainer.fit_count == 1

    server.stop()
    server = workbench.start_server(project, has_model=False)
    tab.server = server
    tab.open_url(server.url)
    assert tab.get_sentence_id() == "fish-3"
    server.stop()
    tab.server = workbench.start_server(project / "texts/boat.conllu", has_model=False)
    tab.open_url(tab.server.url)
    assert tab.get_sentence_id() == "boat-2"


def test_two_tabs_show_different_texts_and_follow_added_and_removed_ones(workbench, project):
    server = workbench.start_server(project, has_model=False)
    first, second = workbench.open_tab(server, "boat-1"), workbench.open_tab(server, "fish-1")
    second.press("Enter")
    first.press("T")
    expect(first.page.get_by_role("row", name="fish")).not_to_contain_text(" 0%")
    assert (first.get_sentence_id(), second.get_sentence_id()) == ("boat-1", "fish-2")
    text = (project / "texts/fish.conllu").read_text()
    (project / "texts/new.conllu").write_text(text.replace("= fish-", "= new-"))
    (project / "texts/fish.conllu").unlink()
    expect(first.page.locator("#texts .name")).to_have_text(["boat", "new", "tales/night"])
    expect(second.page.locator("#notice")).to_contain_text("The text fish was renamed or removed")
    expect(second.page.locator("#warnings")).to_contain_text("Run `ordersynth sync`")
