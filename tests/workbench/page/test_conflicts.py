"""A merge conflict is shown side by side, and settled by keys or clicks."""

from playwright.sync_api import expect
from workbench.conflict_draft import write_conflict_draft


def test_conflicts_are_settled_by_keyboard_and_mouse_and_undone(workbench, tmp_path):
    path = write_conflict_draft(tmp_path / "merged.conllu")
    original_bytes = path.read_bytes()
    tab = workbench.open_sentence(path, "cells", has_model=False)
    versions = tab.page.locator(".version")
    expect(versions.locator("h3 span")).to_have_text(["Version 1: Ana", "Version 2: Ben"])
    expect(versions.locator(".tag.differs")).to_have_text(["DET", "PRON"])
    first_box, second_box = (version.bounding_box() for version in versions.all())
    assert first_box["y"] == second_box["y"] and first_box["x"] < second_box["x"]

    tab.press("2", "1", "i", "1", "Enter")  # The last choice revises the first.
    sentence = tab.read_saved_sentence("cells")
    assert (sentence.upos[2], sentence.heads[4]) == ("DET", 4) and sentence.get_comment("confirmed")

    tab.open_url(f"{tab.server.url}#deleted")
    expect(tab.page.locator("#conflict")).to_contain_text("This version deletes the sentence.")
    tab.page.get_by_role("button", name="(deleted)").click()
    tab.wait_until_settled()
    assert "sent_id = deleted" not in path.read_text()
    expect(tab.page.locator("#conflict")).to_be_hidden()

    tab.press(*"uuuuu")
    assert path.read_bytes() == original_bytes
    expect(tab.page.locator(".differences .open")).to_have_count(2)
