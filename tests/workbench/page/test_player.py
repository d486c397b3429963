"""The page plays the current sentence from a generated recording."""

import pytest
from playwright.sync_api import expect
from workbench.recordings import format_spoken_sentence, write_wav

GET_PLAYED_RANGES = """() => {
    const { played } = document.querySelector("audio");
    return Array.from(played, (_, index) => [played.start(index), played.end(index)]);
}"""
STOP_TOLERANCE_SECONDS = 1  # A busy machine delays timers. The file continues for much longer.


@pytest.fixture
def tab(workbench, tmp_path, monkeypatch):
    monkeypatch.setattr("spacy_ordersynth.pipeline.consent.get_cache_directory", lambda: tmp_path)
    write_wav(tmp_path / "drafts/story.wav", 100)
    write_wav(tmp_path / "outside/other.wav", 100)
    sentences = [
        format_spoken_sentence("short", "story.wav", "50000, 50400"),
        format_spoken_sentence("long", "story.wav", "1000, 99000"),
        format_spoken_sentence("late", "story.wav", "200000, 201000"),
        format_spoken_sentence("remote", "https://recordings.invalid/missing.wav"),
        format_spoken_sentence("outside", "../outside/other.wav", "0, 99000"),
    ]
    (path := tmp_path / "drafts/draft.conllu").write_text("".join(sentences))
    return workbench.open_sentence(path, "short", has_model=False)


def wait_for_audio(tab, condition):
    expect(tab.page.locator("audio")).to_have_js_property(*condition)


def test_a_key_plays_the_sentence_until_its_end_and_a_failure_is_explained(tab):
    urls = []
    tab.page.on("request", lambda request: urls.append(request.url))
    tab.press("o")
    expect(tab.page.locator("#player")).to_contain_text("Play")
    ((start, end),) = tab.page.evaluate(GET_PLAYED_RANGES)
    assert start == pytest.approx(50, abs=0.01) and 50.4 <= end < 50.4 + STOP_TOLERANCE_SECONDS

    tab.press("ArrowDown")
    for stop_key in ("o", "ArrowDown"):
        tab.press("o")
        wait_for_audio(tab, ("paused", False))
        tab.press(stop_key)
        wait_for_audio(tab, ("paused", True))

    failure = tab.page.locator("#recording-failure")
    tab.press("o")
    expect(failure).to_contain_text("starts at 200.0 s, but the recording lasts 100.0 s")
    tab.press("ArrowDown", "o")
    expect(failure).to_contain_text("The recording missing.wav was not found.")
    expect(failure).to_contain_text(str(tab.path.parent))
    tab.press("ArrowDown", "o")
    tab.click_button("Allow recordings from")
    wait_for_audio(tab, ("paused", False))
    expect(failure).to_be_empty()
    assert all(url.startswith("http://127.0.0.1:") for url in urls)
