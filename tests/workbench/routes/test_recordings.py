"""The server streams only recordings, and only from directories that the user has chosen."""

import pytest
from fastapi.testclient import TestClient
from workbench.recordings import format_spoken_sentence, write_wav
from workbench.routes.client import Workbench

from spacy_ordersynth.workbench.auth import AuthMiddleware


class Player:
    """A client for a draft or a project in `root`, which has one sentence with a link."""

    def __init__(self, directory):
        self.root, self.outside = directory / "root", directory / "outside"
        self.root.mkdir()
        self.workbench = None

    def open_draft(self, link):
        (path := self.root / "draft.conllu").write_text(format_spoken_sentence("1", link))
        self.workbench = Workbench(path)

    def open_project(self, link, source_link=None, config=""):
        (self.root / "ordersynth.toml").write_text(f'lang = "qaa"\n{config}\n')
        for name, value in (("texts", link), ("imported", source_link or link)):
            (self.root / name).mkdir()
            (self.root / name / "story.conllu").write_text(format_spoken_sentence("1", value))
        (self.root / "sources").mkdir(exist_ok=True)
        self.workbench = Workbench(self.root)

    def locate(self):
        return self.workbench.http.get("/api/recording", params={"id": "1"}).json()

    def download(self, clip=None, **headers):
        query = {"key": (clip or self.locate()["clip"])["key"]}
        return self.workbench.http.get("/api/recording/file", params=query, headers=headers)

    def allow(self, directory):
        body = {"id": "1", "directory": str(directory)}
        assert self.workbench.http.post("/api/recording/allow", json=body).is_success


@pytest.fixture
def player(tmp_path, monkeypatch):
    monkeypatch.setattr("spacy_ordersynth.pipeline.consent.get_cache_directory", lambda: tmp_path)
    yield (player := Player(tmp_path))
    player.workbench.close()


def test_a_recording_is_streamed_in_ranges_and_only_with_the_token(player):
    data = write_wav(player.root / "story.wav").read_bytes()
    player.open_draft("story.wav")
    clip = player.locate()["clip"]
    assert (clip["startMs"], clip["endMs"]) == (200, 700)
    response = player.download(Range="bytes=100-199")
    assert (response.status_code, response.content) == (206, data[100:200])
    assert response.headers["content-type"] == "audio/wav"
    assert player.download({"key": "story.wav"}).status_code == 404
    client = TestClient(AuthMiddleware(player.workbench.app, "secret"), "http://127.0.0.1")
    url = f"/api/recording/file?key={clip['key']}"
    assert [client.get(url + query).status_code for query in ("", "&token=secret")] == [403, 200]


@pytest.mark.parametrize(
    "link", ["Cafe\u0301 1.WAV", r"C:\Ana\café 1.wav", "https://example.org/caf%C3%A9%201.wav?a=1"]
)
def test_a_recording_is_found_by_its_name_in_a_subdirectory(link, player):
    path = write_wav(player.root / "audio/2019/café 1.wav")
    player.open_draft(link)
    assert player.locate()["clip"]["path"] == str(path)


def test_recordings_with_one_name_are_told_apart_by_their_directories_or_not_at_all(player):
    write_wav(player.root / "card/may/take.wav")
    path = write_wav(player.root / "card/june/take.wav", 2)
    player.open_draft("../june/take.wav")
    assert player.locate()["clip"]["path"] == str(path)
    path.parent.rename(player.root / "card/july")
    assert "Several different recordings" in player.locate()["failure"]["message"]


@pytest.mark.parametrize("link", ["notes.txt", "renamed.wav", "linked.wav", "directory.wav"])
def test_a_file_that_is_no_recording_is_not_served(link, player):
    for name in ("notes.txt", "renamed.wav"):
        (player.root / name).write_text("Private notes.")
    (player.root / "linked.wav").symlink_to("notes.txt")
    (player.root / "directory.wav").mkdir()
    player.open_draft(link)
    result = player.locate()
    assert link in result["failure"]["message"] and "clip" not in result


@pytest.mark.parametrize(
    "link", ["{outside}/a.wav", "file://{outside}/a.wav", "../../{name}/a.wav"]
)
def test_a_path_of_another_computer_is_not_followed(link, player):
    write_wav(player.outside / "a.wav")
    name = player.outside.relative_to(player.root.parents[1])
    player.open_draft(link.format(outside=player.outside, name=name))
    player.allow(player.outside)  # It was not offered.
    failure = player.locate()["failure"]
    assert failure["message"] == "The recording a.wav was not found."
    assert f"subdirectories: {player.root}." in failure["details"] and not failure["blocked"]


@pytest.mark.parametrize(
    ("link", "symlink_name", "target"),
    [
        ("../outside/a.wav", "unused", "../missing"),
        ("a.wav", "a.wav", "../outside/a.wav"),
        ("audio/a.wav", "audio", "../outside"),
        ("a.wav", "audio", "../outside"),
    ],
)
def test_a_recording_outside_the_directory_needs_consent(link, symlink_name, target, player):
    data = write_wav(player.outside / "a.wav").read_bytes()
    (player.root / symlink_name).symlink_to(target)
    player.open_draft(link)
    assert player.locate()["failure"]["blocked"] == [str(player.outside)]
    player.allow(player.outside)
    player.workbench.restart()
    assert player.download().content == data


def test_a_file_that_has_become_a_symbolic_link_is_no_longer_served(player):
    path = write_wav(player.root / "a.wav")
    player.open_draft("a.wav")
    clip = player.locate()["clip"]
    path.unlink()
    path.symlink_to(write_wav(player.outside / "a.wav"))
    assert player.download(clip).status_code == 404


def test_a_link_in_a_project_is_relative_to_its_source(player):
    write_wav(player.root / "other/audio/a.wav", 2)
    path = write_wav(player.root / "audio/a.wav")
    player.open_project("../audio/a.wav")
    assert player.locate()["clip"]["path"] == str(path)


def test_a_project_serves_only_the_recordings_of_its_sources(player):
    write_wav(player.root / "sources/other.wav")
    player.open_project("other.wav", source_link="a.wav")
    assert "does not link to 'other.wav'" in player.locate()["error"]


def test_a_configured_media_directory_is_searched_once_the_user_allows_it(player):
    path = write_wav(player.outside / "2019/a.wav")
    player.open_project("a.wav", config='media = ["../outside", "../unplugged"]')
    failure = player.locate()["failure"]
    assert failure["blocked"] == [str(player.outside)] and "unplugged" in failure["details"]
    player.allow(player.outside)
    assert player.locate()["clip"]["path"] == str(path)
