"""A release directory holds no speaker's name, no note and no local path unless it is named."""

import hashlib
import json
import re
import shutil

import pytest
from release_corpora import (
    make_sentence,
    read_all_files,
    read_release,
    release_corpus,
    write_corpus,
)
from support import REPOSITORY_ROOT, expand_conllu_rows, format_conllu, parse_conllu, run_ordersynth

import spacy_ordersynth as api
from spacy_ordersynth import InputError
from spacy_ordersynth.corpus.comments import remove_comment
from spacy_ordersynth.formats.conllu.reader import DEFAULT_READ_SETTINGS
from spacy_ordersynth.formats.conllu.validation import Requirement
from spacy_ordersynth.formats.inputs import open_sentences
from spacy_ordersynth.releases.cleaning import clean_sentence
from spacy_ordersynth.releases.fields import (
    Category,
    has_local_path,
    parse_attribute,
    parse_comment,
)
from spacy_ordersynth.releases.privacy import PrivacyFilter

MARKED_CORPUS = expand_conllu_rows(r"""
    # newdoc id = /home/SECRETHOME/Secretína_story.eaf
    # sent_id = _home_SECRETHOME_secretinaStory01
    # speaker_id = Secretína Secretsurname
    # speaker_age = SECRETAGE
    # note = SECRETNOTE do not publish
    # SECRETREMARK
    # tier_comment@Secretína = SECRETTIER by Secretsurname
    # misaligned = SECRETFILE.eaf:12
    # sound_url = file:///SECRETPATH/a.wav
    # video_url = https://example.org/Secretsurname.mp4
    # translit = SECRETTRANSLIT
    # text_en = Secretína's boat came.
    # text_fr = Voir C:\SECRETDRIVE\a.txt
    # text = tavi Secretínanye
    1 tavi tavi VERB _ _ 0 root _ Gloss=come|Note=SECRETMISC|SECRETBARE
    2-3 Secretínanye _ _ _ _ _ _ _ Note=SECRETTOKEN
    2 Secretínan secretína PROPN _ _ 1 nsubj _ Translit=SECRETSPELLING|Speaker=Secretother
    3 ye ye PART _ _ 2 case _ Tier[Secretother]=SECRETCELL
    """) + make_sentence(
    "2",
    "speaker_id = Secretother",
    "sound_url = https://example.org/a.wav",
    "sent_timecode = 10, 20",
    misc="AlignBegin=10|MGloss=go/come.PST|MSeg=a-b",
)


def test_no_marked_string_is_in_any_file_of_a_release(tmp_path):
    (directory := tmp_path / "SECRETDIRECTORY").mkdir()
    result = release_corpus(directory, [MARKED_CORPUS + "# SECRETTRAILER\n"])
    content = read_all_files(result.folder)
    assert not re.findall(r"(?i)secret\w*", content) and not result.errors
    first, second = read_release(result.folder).values()
    assert first.comments == [
        "# newdoc id = Speaker1_story.eaf",
        "# sent_id = Speaker1Story01",
        "# speaker_id = Speaker1",
        "# text_en = Speaker1's boat came.",
        "# text = tavi Speaker1ye",
    ]
    assert first.misc == ["Gloss=come", "Speaker=Speaker2", "_"]
    assert second.comments[:3] == [
        "# speaker_id = Speaker2",
        "# sound_url = https://example.org/a.wav",
        "# sent_timecode = 10, 20",
    ]
    assert second.misc[1] == "AlignBegin=10|MGloss=go/come.PST|MSeg=a-b"
    # Each hash is of a file that is itself in the directory, so none can confirm a guess.
    files = (path for path in result.folder.rglob("*") if path.is_file())
    digests = {hashlib.sha256(path.read_bytes()).hexdigest() for path in files}
    assert set() < set(re.findall(r"[0-9a-f]{16,}", content)) <= digests


@pytest.mark.slow
def test_the_command_lists_what_is_withheld_and_keep_releases_it(tmp_path):
    path = write_corpus(tmp_path / "in.conllu", [MARKED_CORPUS])
    arguments = ["release", path, "--lang", "qaa", "--name", "River-Story", "-o", tmp_path / "ud"]
    output = run_ordersynth(*arguments, "--dry-run", "--keep", "notes").err
    assert re.search(r"Withheld.*Note \(2\).*# note \(1\)", output)
    assert re.search(r"replaced.*# speaker_id \(2\)", output) and "Near matches: note" in output
    assert not (tmp_path / "ud").exists()

    run_ordersynth(*arguments, "--keep", "note,tier_*", "--keep", "sound_url")
    content = read_all_files(tmp_path / "ud")
    assert set(re.findall(r"(?i)secret\w*", content)) == {"SECRETNOTE", "SECRETTIER"}
    assert "# sound_url = a.wav\n" in content
    assert "# tier_comment@Speaker1 = SECRETTIER by Speaker1\n" in content

    run_ordersynth(*arguments, "--keep", "mentions")
    content = read_all_files(tmp_path / "ud")
    assert "# text = tavi Secretínanye" in content and "# speaker_id = Speaker1" in content
    run_ordersynth(*arguments, "--keep", "speaker_id")
    assert "# speaker_id = Secretína Secretsurname" in read_all_files(tmp_path / "ud")
    run_ordersynth(*arguments)
    content = read_all_files(tmp_path / "ud")
    assert "secret" not in content.lower() and "# speaker_id = Speaker1" in content


def test_a_pseudonym_is_stable_when_speakers_are_added_removed_and_restored(tmp_path):
    def release_speakers(*names):
        sentences = [
            make_sentence(f"{name}1", f"speaker_id = {name}", length=len(name)) for name in names
        ]
        result = release_corpus(tmp_path, sentences, force=True)
        assert not re.search("Ana|Benito|Carla", read_all_files(result.folder))
        return {key: s.get_comment("speaker_id") for key, s in read_release(result.folder).items()}

    assert list(release_speakers("Ana", "Benito").values()) == ["Speaker1", "Speaker2"]
    assert list(release_speakers("Carla", "Ana").values()) == ["Speaker3", "Speaker1"]
    assert release_speakers("Benito", "Carla") == {
        "Speaker2_1": "Speaker2",
        "Speaker3_1": "Speaker3",
    }


@pytest.mark.parametrize("speaker", ["1", "A", "ERG", "child", "SP1"])
def test_a_speaker_code_does_not_corrupt_ids_glosses_or_translations(tmp_path, speaker):
    comments = [f"speaker_id = {speaker}", "text_en = A child came."]
    sentence = make_sentence("a-1-SP12", *comments, misc="Gloss=child-ERG.1")
    released = read_release(release_corpus(tmp_path, [sentence]).folder)["a-1-SP12"]
    assert released.comments[:2] == ["# speaker_id = Speaker1", "# text_en = A child came."]
    assert released.misc[1] == "Gloss=child-ERG.1"


def test_a_version_1_release_keeps_its_splits_and_loses_its_private_data(tmp_path):
    fixture = REPOSITORY_ROOT / "tests" / "data" / "release-format-1"
    directory = shutil.copytree(fixture / "UD_Spanish-Old", tmp_path / "ud")
    with open(directory / "not-to-release" / "to-register.md", "a") as page:
        page.write("Checked.\n")
    old_digest = hashlib.sha256((directory / "spa_old-ud-test.conllu").read_bytes()).hexdigest()
    result = api.release(fixture / "input.conllu", directory, lang="spa", name="Spanish-Old")
    content = read_all_files(directory)
    assert "secret" not in content.lower() and old_digest not in content
    assert list(read_release(directory, "es_old-ud-train.conllu")) == ["Speaker1-1"]
    assert list(read_release(directory, "es_old-ud-test.conllu")) == ["Speaker1-2"]
    assert "UPOS: TODO" in content and "License: CC BY 4.0" in content
    assert (
        json.loads((directory / "not-to-release/release.json").read_text())["format_version"] == 2
    )
    assert "Checked." in read_all_files(tmp_path / "ud.backup") and not result.errors


def test_real_elan_data_keeps_its_glosses_and_loses_its_speaker(data, tmp_path):
    trees = list(
        open_sentences(
            data / "igt-more" / "aingae_kuke.eaf", Requirement.WORDS, DEFAULT_READ_SETTINGS
        )
    )[:30]
    for tree in trees:
        dependent_count = len(tree) - 1
        tree.upos, tree.heads = ["X"] * len(tree), [0] + [1] * dependent_count
        tree.deprels = ["root"] + ["dep"] * dependent_count
    result = release_corpus(tmp_path, [format_conllu(trees)])
    content = read_all_files(result.folder)
    assert list(result.pseudonyms.values()) == ["Speaker1"]
    assert not any(part in content for name in result.pseudonyms for part in name.split())
    assert "MGloss=" in content and "# text_en" in content and "MTier" not in content


def test_a_word_that_is_glossed_with_a_speakers_name_gets_the_pseudonym_too(tmp_path):
    misc = "Gloss=Rosa-DAT|MSeg=Rosa-nga"
    sentence = make_sentence("1", "speaker_id = Rosa Quenama", forms=["jin", "Rosanga"], misc=misc)
    files = read_all_files(release_corpus(tmp_path, [sentence]).folder)
    assert "Rosa" not in str(files) and "# text = jin Speaker1" in str(files)


@pytest.mark.slow
def test_unconfirmed_predictions_are_released_only_on_request(tmp_path):
    path = tmp_path / "draft.conllu"
    api.draft(REPOSITORY_ROOT / "examples" / "river.flextext").write(path)
    with api.open_draft(path) as draft:
        draft.confirm(next(iter(draft)), morphology=False)
    for keep, has_feats in ((), False), ("predictions", True):
        result = api.release(path, tmp_path / str(has_feats), lang="qaa", name="A-B", keep=keep)
        (sentence,) = api.read(result.folder / "qaa_b-ud-test.conllu")
        assert any(token["feats"] for token in sentence) == has_feats
        assert "predictions (" in result.summary()


@pytest.mark.parametrize(
    ("host", "is_local"),
    [
        ("nas.local", True),
        ("files.Home.Arpa:8080", True),
        ("10.0.0.2", True),
        ("fritz.box", True),
        ("nas", True),
        ("lan.example.org", False),
    ],
)
def test_a_media_url_on_a_private_network_counts_as_a_local_path(host, is_local):
    assert has_local_path(parse_comment(f"# sound_url = http://{host}/Ana/a.wav")) == is_local
    assert has_local_path(parse_comment(f"# text_en = (See http://{host}.)")) == is_local


@pytest.mark.parametrize(
    ("link", "expected_if_kept"),
    [
        ("../audio/a.wav", "a.wav"),
        (r"C:\Users\Ben\a.wav", "a.wav"),
        ("https://ben:password@example.org/a.wav", "a.wav"),
        ("http://192.168.0.2/a.wav?key=1", "a.wav"),
        ("https://example.org/a.wav?token=1", "https://example.org/a.wav?token=1"),
        ("https://example.org/In%C3%A9s.wav", "https://example.org/In%C3%A9s.wav"),
    ],
)
def test_a_private_media_link_is_withheld_and_keep_releases_no_directory(link, expected_if_kept):
    (sentence,) = parse_conllu(make_sentence("1", f"sound_url = {link}"))
    filters = (PrivacyFilter({"Inés": "Speaker1"}, keep, []) for keep in ([], ["sound_url"]))
    links = [privacy.filter_sentence(sentence).get_comment("sound_url") for privacy in filters]
    assert links == [None, expected_if_kept]


def test_media_url_gives_a_local_recording_a_public_address(tmp_path):
    sentences = [
        make_sentence("1", r"sound_url = C:\Ben\my story.wav"),
        make_sentence("2", "sound_url = https://example.com/a.wav"),
        make_sentence("3", "sound_url = Ana.wav", "speaker_id = Ana"),
    ]
    with pytest.raises(InputError, match="must be a public web directory"):
        release_corpus(tmp_path, sentences, media_url="http://nas.local/audio")
    result = release_corpus(tmp_path, sentences, media_url="https://example.org/audio/")
    links = [sentence.get_comment("sound_url") for sentence in read_release(result.folder).values()]
    assert links == ["https://example.org/audio/my%20story.wav", "https://example.com/a.wav", None]


def test_released_times_are_in_the_timecode_and_on_the_first_and_last_word():
    (sentence,) = parse_conllu(make_sentence("1", "sent_timecode = 10,20"))
    cleaned = clean_sentence(sentence)
    assert cleaned.get_comment("sent_timecode") == "10, 20"
    assert "AlignBegin=10" in cleaned.misc[0] and "AlignEnd=20" in cleaned.misc[-1]
    restored = clean_sentence(remove_comment(cleaned, "sent_timecode"))
    assert restored.get_comment("sent_timecode") == "10, 20"


def test_the_package_s_own_fields_are_internal():
    attributes = map(parse_attribute, ["HeadProb=0.9", "TagProb=0.9", "DraftToken=del"])
    comments = map(parse_comment, ["# reread_version = x", "# confirmed_by = Ana"])
    assert {field.category for field in [*attributes, *comments]} == {Category.INTERNAL}
