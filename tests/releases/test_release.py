"""A release contains only checked sentences, and preserves its splits and manual edits."""

import json
import os
import re
import shutil

import pytest
from release_corpora import NAMES, make_sentence, read_release, release_corpus, write_corpus
from support import (
    ENGLISH_PATH,
    REPOSITORY_ROOT,
    find_validator_errors,
    format_conllu,
    parse_conllu,
    run_ordersynth,
)

import spacy_ordersynth as api
from spacy_ordersynth import InputError

TEST_FILENAME = "qaa_story-ud-test.conllu"


def test_sentence_keeps_its_split_when_renamed_or_restored(tmp_path):
    sentences = parse_conllu(ENGLISH_PATH.read_text())
    (path := tmp_path / "all.conllu").write_text(format_conllu(sentences[:2]))
    api.release(path, tmp_path / "ud", **NAMES)
    (tmp_path / "ud" / TEST_FILENAME).rename(
        train := tmp_path / "ud" / TEST_FILENAME.replace("test", "train")
    )
    api.release(path, tmp_path / "ud", **NAMES)
    renamed = format_conllu([sentences[0], sentences[2]]).replace("# sent_id = ", "# sent_id = x")
    for text in (renamed, renamed + format_conllu(sentences[1:2])):
        path.write_text(text)
        result = api.release(path, tmp_path / "ud", **NAMES, force=True)
    assert result.sentences == {"train": 2, "test": 1}
    assert [s.forms for s in parse_conllu(train.read_text())] == [s.forms for s in sentences[:2]]


@pytest.mark.slow
def test_draft_release_has_checked_sentences_an_accurate_readme_and_a_registration_page(tmp_path):
    draft, directory = tmp_path / "draft.conllu", tmp_path / "UD_River-Story"
    api.draft(
        REPOSITORY_ROOT / "examples" / "river.flextext", api.DraftSettings(probabilities=True)
    ).write(draft)
    with api.open_draft(draft) as session:
        sent_ids = list(session)
        session.set(sent_ids[0], {1: {"upos": "NOUN"}})
        for sent_id in sent_ids[1:4]:
            session.confirm(sent_id, morphology=False)
    options = ["--lang", "qaa", "--name", "River-Story", "-o", directory]
    output = run_ordersynth(
        "release", draft, *options, "--license", "CC BY 4.0", "--keep", "predictions"
    ).err
    assert f"Left out {len(sent_ids) - 3}" in output
    assert re.search("Fill in README.md: Summary.*Contributors", output)
    text = (directory / TEST_FILENAME).read_text()
    assert [s.get_comment("sent_id") for s in parse_conllu(text)] == sent_ids[1:4]
    assert text.startswith("# newdoc")
    assert not re.search("draft|confirmed|Prob=", text) and "# text_en" in text and "Gloss=" in text
    assert not find_validator_errors(directory / TEST_FILENAME)
    assert "licenses/by/4.0" in (directory / "LICENSE.txt").read_text()
    readme = (directory / "README.md").read_text()
    assert "Features: automatic\nRelations: manual native\nContributors: TODO" in readme
    registration_page = (directory / "not-to-release" / "to-register.md").read_text()
    assert (
        re.search(r"\| NOUN Case=Erg \| \d+ \| .*«taman»", registration_page)
        and "| nsubj |" in registration_page
    )
    page = directory / "not-to-release" / "language-page.md"
    assert "The subject precedes the verb" in page.read_text()

    edited_readme = (
        readme.replace("Contact: TODO", "Contact: me")
        .replace("XPOS: manual native", "XPOS: automatic")
        .replace("CC BY 4.0", "CC BY-SA 4.0")
    )
    (directory / "README.md").write_text(
        edited_readme.replace("# Changelog", "Mine.\n\n# Changelog")
    )
    page.write_text("Mine.\n")
    with api.open_draft(draft) as session:
        session.confirm(sent_ids[4])
    result = api.release(
        draft,
        directory,
        **NAMES,
        license="CC BY 4.0",
        keep="predictions",
        summary="A short story in a language that is made up.",
    )
    readme = (directory / "README.md").read_text()
    expected_fragments = [
        "Contact: me",
        "Mine.",
        "CC BY-SA 4.0",
        "XPOS: automatic",
        "# Summary\n\nA short story",
    ]
    assert all(text in readme for text in expected_fragments) and page.read_text() == "Mine.\n"
    assert "Features: automatic with corrections" in readme
    assert "XPOS: automatic" in result.summary()

    (directory / TEST_FILENAME).write_text(edited := text.replace("\tNOUN", "\tPROPN"))
    with pytest.raises(InputError, match="would be lost"):
        api.release(draft, directory, **NAMES)
    api.release(draft, directory, **NAMES, force=True)
    assert [path.read_text() for path in tmp_path.glob("UD_River-Story.backup/*.bak")] == [edited]


@pytest.mark.parametrize(
    ("invalid_options", "message"),
    [({"name": "../x"}, "a hyphen"), ({"lang": "Cofan"}, "ISO 639"),
     ({"genre": "story"}, "not a UD genre"), ({"summary": "Short."}, "40 to 500"),
     ({"lang": "zz"}, "ISO 639"), ({"lang": "pt", "name": "Spanish-X"}, "Spanish is es"),
     ({"lang": "es", "name": "Castilian-X"}, "es is Spanish"), ({"contact": "me"}, "e-mail"),
     ({"license": "CC BY-ND"}, "that UD knows"), ({"contributors": "<b>"}, "must be names"),
     ({"annotation": "by hand"}, "manual native"), ({"annotation": "Tags=automatic"}, "Lemmas")],
)  # fmt: skip
def test_invalid_details_are_rejected_before_anything_is_written(
    tmp_path, invalid_options, message
):
    with pytest.raises(InputError, match=message):
        api.release(ENGLISH_PATH, tmp_path / "ud", **NAMES | invalid_options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("lang", "language_name", "expected"),
    [("spa", "Spanish", "es"), ("se", "North_Sami", "sme"), ("tgl", "Tagalog", "tl"),
     ("zul", "Zulu", "zu"), ("con", "Cofan", "con")],
)  # fmt: skip
def test_the_language_code_is_the_one_that_ud_uses(tmp_path, lang, language_name, expected):
    path = write_corpus(tmp_path / "in.conllu", [make_sentence("1")])
    result = api.release(path, tmp_path / "ud", lang=lang, name=f"{language_name}-X")
    assert [file.name for file in result.folder.glob("*.conllu")] == [
        f"{expected}_x-ud-test.conllu"
    ]


def test_readme_values_get_uds_spelling_and_invalid_manual_values_are_listed(tmp_path):
    summary = "# A <b>treebank</b> of stories that were told by the river."
    options = {"license": "cc-by-4.0", "contact": "a@b.org; c@d.org", "summary": summary}
    readme = release_corpus(tmp_path, [make_sentence("1")], **options).folder / "README.md"
    text = readme.read_text()
    assert "License: CC BY 4.0\n" in text and "Contact: a@b.org, c@d.org\n" in text
    assert r"\# A \<b\>treebank" in text
    readme.write_text(text.replace("CC BY 4.0", "CC-BY-4.0").replace("UPOS: TODO", "UPOS: good"))
    tasks = "\n".join(release_corpus(tmp_path, [make_sentence("1")]).to_do)
    assert "License must be spelled CC BY 4.0" in tasks and "UPOS must be one of" in tasks


def test_the_readme_claims_only_what_the_user_states_of_sentences_without_a_record(tmp_path):
    def read_claims(comments, **options):
        result = release_corpus(tmp_path, [make_sentence("1", *comments)], **options)
        readme = (result.folder / "README.md").read_text()
        return re.findall(r"(?m)^(?:Lemmas|UPOS|XPOS|Relations): (.*)", readme)

    manual = "manual native"
    assert read_claims(["confirmed = yes"]) == [manual, manual, "not available", manual]
    assert read_claims([]) == ["TODO", "TODO", "not available", "TODO"]
    expected = ["automatic", manual, "not available", manual]
    assert read_claims([], annotation=["lemma=automatic", manual]) == expected
    assert read_claims([]) == expected


@pytest.mark.slow
def test_check_and_release_exit_with_1_on_an_error_that_only_the_final_tests_find(tmp_path):
    sentences = [make_sentence(str(index)) for index in range(3)]
    path = write_corpus(tmp_path / "in.conllu", sentences)
    options = ["--lang", "qaa", "--name", "River-Story", "-o", tmp_path / "ud"]
    assert run_ordersynth("check", path).returncode == 0
    assert run_ordersynth("release", path, *options).returncode == 0
    path.write_text(re.sub(r"\t(\d+)\t(\w+)\t_\t", r"\t\1\t\2\t\1:\2\t", path.read_text()))
    for arguments in (["check", path], ["-q", "release", path, *options]):
        process = run_ordersynth(*arguments, expect_success=False)
        assert process.returncode == 1
        assert "edeps-identical-to-basic-trees (1)" in process.out + process.err


def test_a_second_draft_does_not_replace_the_first_without_force(tmp_path):
    first = [make_sentence(str(index)) for index in range(5)]
    second = [make_sentence(str(index), seed=f"other{index}") for index in range(5)]
    data_file = release_corpus(tmp_path, first).folder / TEST_FILENAME
    original = data_file.read_text()
    with pytest.raises(InputError, match="lacks 5 of the released sentences"):
        release_corpus(tmp_path, second)
    assert data_file.read_text() == original
    assert "not in this one: 5" in release_corpus(tmp_path, second, force=True).summary()
    assert [path.read_text() for path in tmp_path.glob("ud.backup/*")] == [original]


def test_corrected_joined_and_unconfirmed_sentences_need_no_force(tmp_path):
    words = [["tavi", f"mara{index}", f"kuli{index}"] for index in range(4)]
    release_corpus(tmp_path, [make_sentence(str(i), forms=forms) for i, forms in enumerate(words)])
    result = release_corpus(
        tmp_path,
        [
            make_sentence("0", forms=["tava", *words[0][1:]]),
            make_sentence("1", forms=words[1] + words[2]),
            make_sentence("3", "drafted_by = a model", forms=words[3]),
        ],
    )
    assert result.sentences == {"test": 2} and "not in this one: 1" in result.summary()


@pytest.mark.parametrize("is_concatenated", [False, True])
def test_two_annotators_copies_are_released_once_without_their_conflicts(tmp_path, is_concatenated):
    first, second = ([make_sentence(f"s{index}") for index in range(6)] for _ in range(2))
    first[4] = make_sentence("s4", "drafted_by = a model")
    second[1] = second[1].replace("\tobl\t", "\tnsubj\t", 1)
    second[2] = make_sentence("s2", seed="retokenized")
    second.insert(4, make_sentence("added"))
    corpora = [first + second] if is_concatenated else [first, second]
    paths = [write_corpus(tmp_path / f"{i}.conllu", corpus) for i, corpus in enumerate(corpora)]
    result = api.release(paths, tmp_path / "ud", **NAMES)
    assert list(read_release(result.folder)) == ["s0", "s3", "added", "s4", "s5"]
    assert [(conflict.sent_id, conflict.differences) for conflict in result.conflicts] == [
        ("s1", ["DEPREL of word 2"]),
        ("s2", ["the words"]),
    ]
    assert re.search(r"s1 \(.*0.conllu:\d+, .*\): DEPREL of word 2", result.summary())


def test_unrelated_texts_with_the_same_ids_are_not_copies(tmp_path):
    paths = [
        write_corpus(tmp_path / name, [make_sentence(str(i), seed=name + str(i)) for i in range(3)])
        for name in ("a.conllu", "b.conllu")
    ]
    result = api.release(paths, tmp_path / "ud", **NAMES)
    assert result.sentences == {"test": 6} and not result.conflicts and not result.errors


@pytest.mark.parametrize("has_previous_release", [False, True])
@pytest.mark.parametrize("write_count", range(7))
def test_a_release_recovers_from_an_interruption_at_any_write(
    tmp_path, monkeypatch, has_previous_release, write_count
):
    sentences = [make_sentence(str(index), "confirmed = yes") for index in range(4)]
    if has_previous_release:
        release_corpus(tmp_path, sentences[:1])
    remaining_writes, replace_file = iter(range(write_count)), os.replace

    def replace_until_interrupted(source, target):
        if next(remaining_writes, None) is None:
            shutil.copy(source, tmp_path / "partial")
            partial_paths.append(source)
            raise KeyboardInterrupt
        replace_file(source, target)

    partial_paths = []
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", replace_until_interrupted)
        release_corpus(tmp_path, sentences[:3], license="CC BY 4.0")
    (tmp_path / "partial").rename(partial_paths[0])  # SIGKILL leaves the partial file.
    unconfirmed = [make_sentence("0"), make_sentence("3")]
    result = release_corpus(tmp_path, unconfirmed, license="CC BY-SA 4.0")
    assert list(read_release(result.folder)) == ["0", "3"]
    assert "UPOS: TODO" in (result.folder / "README.md").read_text()
    assert "by-sa" in (result.folder / "LICENSE.txt").read_text()
    assert not [path for path in tmp_path.rglob("*") if re.search("partial|new|bak", path.name)]


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 3}, "newer release"), ({"splits": []}, "damaged"),
     ({"speakers": {"Ana": {}}}, "damaged")],
)  # fmt: skip
def test_an_unreadable_manifest_is_an_input_error(tmp_path, change, message):
    path = release_corpus(tmp_path, [make_sentence("1")]).folder / "not-to-release/release.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        release_corpus(tmp_path, [make_sentence("1")])
