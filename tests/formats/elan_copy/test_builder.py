"""Tests the copy of an ELAN source that has a draft's annotation as dependent tiers."""

import os
import random
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from elan_files import GLOSSES, read_exported_words, render_elan
from glossed_files import read_glossed_content
from lxml import etree
from support import format_conllu, skip_or_fail_in_ci

from spacy_ordersynth import InputError, ReadSettings
from spacy_ordersynth.corpus.comments import set_comment
from spacy_ordersynth.formats.elan_copy.builder import build_elan_copy
from spacy_ordersynth.operations.multiword_tokens import toggle_multiword_token
from spacy_ordersynth.operations.sentences import join_sentences, split_sentence
from spacy_ordersynth.operations.words import join_words, set_word_form, split_word

DATA_DIRECTORY = Path(os.environ.get("ORDERSYNTH_DATA", "missing"))
MAX_REIMPORTED_BYTES = 500_000  # Importing the larger copies too would take five more seconds.
UNITS = [
    ("Ana", "Miran kewaye takta.", "mira-n kewa=ye tak-ta"),
    ("Ben", "“Pikuli homi!”", "piku-li hom-i !"),
    ("Ana", "Miran selu takta.", "mira-n selu tak-ta"),
]


def add_flat_tree(sentence):
    """Attach all words to the first one."""
    others = len(sentence) - 1
    tagged = replace(sentence, upos=["VERB", *["X"] * others])
    return tagged.with_tree([0, *[1] * others], ["root", *["dep"] * others])


def read_draft(content, path):
    return list(map(add_flat_tree, read_glossed_content(content, path)))


def build_copy(content, sentences, path):
    """Export to a source with `content`. Only the first of `sentences` is confirmed."""
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    confirmations = {index: index == 0 for index in range(len(sentences))}
    return build_elan_copy(path, sentences, confirmations, ReadSettings())


def format_anchors(data):
    return " ".join(f"{word['form']}>{word['parent']}" for word in read_exported_words(data))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "story.eaf"


@pytest.fixture
def draft(path):
    return read_draft(render_elan(UNITS), path)


def test_each_word_depends_on_its_own_annotation_of_its_speaker(draft, path, caplog):
    data = build_copy(render_elan(UNITS), draft, path)
    assert format_anchors(data) == (
        "Miran>mira-n kewa>kewa=ye ye>kewa=ye takta>tak-ta .>tak-ta "
        "Miran>mira-n selu>selu takta>tak-ta .>tak-ta “>piku-li Pikuli>piku-li homi>hom-i !>! ”>!"
    )
    words = read_exported_words(data)
    assert words[2] == {
        "tier": "ud-word@Ana", "form": "ye", "parent": "kewa=ye", "id": "3", "upos": "X",
        "head": "1", "deprel": "dep", "sentence": "1", "status": "confirmed",
    }  # fmt: skip
    assert (words[-1]["tier"], words[-1]["status"]) == ("ud-word@Ben", "unconfirmed")
    assert not caplog.text


def test_a_clitic_with_its_own_annotation_depends_on_it(path):
    content = render_elan([("Ana", "Miran kewaye takta", "mira-n kewa =ye tak-ta"), UNITS[2]])
    assert "kewa>kewa ye>=ye " in format_anchors(
        build_copy(content, read_draft(content, path), path)
    )


def test_without_a_word_tier_the_words_of_joined_units_subdivide_their_own_unit(path):
    content = render_elan([("Ana", "miran <kewa>,", ""), ("Ana", "takta.", "")])
    (sentence,) = read_draft(content, path)
    words = read_exported_words(build_copy(content, [sentence], path))
    assert [word["form"] for word in words] == list(sentence.forms)
    assert [word["parent"] for word in words[-3:]] == ["miran <kewa>,", "takta.", "takta."]


def test_a_word_that_the_word_tier_lacks_depends_on_its_unit(path):
    content = render_elan([*UNITS, ("Ana", "ehe", "")])
    words = read_exported_words(build_copy(content, read_draft(content, path), path))
    assert (words[-1]["tier"], words[-1]["parent"]) == ("ud-unit-word@Ana", "ehe")


@pytest.mark.parametrize("seed", range(10))
def test_random_splits_and_joins_keep_each_word_on_the_annotation_of_its_first_letter(seed, path):
    rng = random.Random(seed)
    forms = [form for form in GLOSSES if "=" not in form]
    lines = [" ".join(rng.choices(forms, k=rng.randint(2, 4))) for _ in range(5)]
    content = render_elan([("Ana", line.replace("-", ""), line) for line in lines])
    sentences = read_draft(content, path)
    for _ in range(12):
        index = rng.randrange(len(sentences))
        sentence = sentences[index]
        word = rng.randrange(len(sentence))
        parts = [sentence.forms[word][:2], sentence.forms[word][2:]]
        with suppress(InputError):
            match rng.randrange(5):
                case 0:
                    sentences[index] = split_word(sentence, word, parts, rng.random() < 0.5)
                case 1:
                    sentences[index] = join_words(sentence, word)
                case 2:
                    sentences[index] = toggle_multiword_token(sentence, word)
                case 3:
                    sentences[index : index + 1] = split_sentence(sentence, word, "new")
                case 4 if index + 1 < len(sentences):
                    sentences[index : index + 2] = [join_sentences(*sentences[index : index + 2])]
    parent_by_offset = [word for word in " ".join(lines).split() for _ in word.replace("-", "")]
    expected, offset = [], 0
    for form in (form for sentence in sentences for form in sentence.forms):
        expected.append(f"{form}>{parent_by_offset[offset]}")
        offset += len(form.replace(" ", ""))
    assert format_anchors(build_copy(content, sentences, path)) == " ".join(expected)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("mira-n kewa tak-ta", "Miran>mira-n takta>tak-ta .>tak-ta"),
        ("mira-n kewa selu tak-ta", "Miran>mira-n selu>selu takta>tak-ta .>tak-ta"),
        ("mira-n selu selu tak-ta", "Miran>mira-n takta>tak-ta .>tak-ta"),  # `selu` is ambiguous.
        ("mira-n selu tak-taa", "Miran>mira-n selu>selu"),
        ("selu mira-n kewa", ""),
    ],
)
def test_a_word_that_changed_in_the_source_gets_no_annotation(words, expected, draft, path, caplog):
    content = render_elan([*UNITS[:2], ("Ana", words.replace("-", "") + ".", words)])
    exported = read_exported_words(build_copy(content, draft, path))
    changed = [word for word in exported if word["sentence"] == "3"]
    assert " ".join(f"{word['form']}>{word['parent']}" for word in changed) == expected
    assert all(word["status"] == "changed" for word in changed)
    assert "the source has changed" in caplog.text and "1 of 3 sentences ('3' at" in caplog.text


def test_a_word_of_a_deleted_unit_is_not_moved_to_an_equal_word(draft, path):
    sentences = [draft[0], join_sentences(draft[1], draft[2])]
    content = render_elan([UNITS[0], ("Ben", "Kewa takta.", "kewa tak-ta")])
    words = read_exported_words(build_copy(content, sentences, path))
    assert {word["sentence"] for word in words} == {"1"}


def test_a_word_before_a_moved_boundary_is_not_moved_to_an_equal_word(path):
    units = [UNITS[0], ("Ana", "Kewa selu homi selu", "kewa selu hom-i selu"), UNITS[2]]
    first, second, third = read_draft(render_elan(units), path)
    head, tail = split_sentence(second, 2, "new")
    units[1] = ("Ana", "Miran selu homi selu", "mira-n selu hom-i selu")
    data = build_copy(render_elan(units), [first, head, join_sentences(tail, third)], path)
    assert {word["sentence"] for word in read_exported_words(data)} == {"1"}


def test_the_other_words_of_a_sentence_with_a_respelled_word_are_exported(draft, path):
    draft[2] = set_word_form(draft[2], 1, "seluu")
    assert ".>tak-ta Miran>mira-n takta>" in format_anchors(
        build_copy(render_elan(UNITS), draft, path)
    )


@pytest.mark.parametrize(
    "options", [{"first_id": 8}, {"start_ms": 60_000}, {"first_id": 900, "start_ms": 60_000}]
)
def test_sentences_are_found_after_all_ids_or_all_times_changed(options, draft, path, caplog):
    expected = read_exported_words(build_copy(render_elan(UNITS), draft, path))
    assert read_exported_words(build_copy(render_elan(UNITS, **options), draft, path)) == expected
    assert not caplog.text


def test_a_new_utterance_with_the_id_of_an_equal_one_gets_no_annotation(path, caplog):
    sentences = read_draft(render_elan(UNITS[2:], start_ms=1000), path)
    data = build_copy(render_elan(UNITS[2:] * 2), sentences, path)
    tier = ElementTree.fromstring(data).find("TIER[@TIER_ID='ud-word@Ana']")
    parent_ids = [item.get("ANNOTATION_REF") for item in tier.iter("REF_ANNOTATION")]
    assert parent_ids == ["a9", "a11", "a13", "a13"]
    assert "the draft lacks 1 of the source's 2 utterances" in caplog.text


def test_only_the_document_from_this_source_is_exported(draft, path, caplog):
    other = read_draft(render_elan([("Ana", "Miran homi.", "mira-n hom-i")] * 2), path)
    for sentences in (other, draft):
        sentences[0] = set_comment(sentences[0], "newdoc id", "story")
    words = read_exported_words(build_copy(render_elan(UNITS), other + draft, path))
    assert len(words) == sum(map(len, draft)) and not caplog.text


def test_a_source_with_none_of_the_sentences_is_refused(draft, path):
    with pytest.raises(InputError, match="none of the draft's sentences"):
        build_copy(render_elan([("Ana", "kewa selu", "kewa selu")]), draft, path)


def test_exporting_to_an_earlier_export_replaces_its_tiers(draft, path):
    earlier = build_copy(render_elan(UNITS), draft, path)
    assert build_copy(earlier, draft, path) == earlier
    draft[0].upos[0] = "NOUN"
    assert build_copy(earlier, draft, path) == build_copy(render_elan(UNITS), draft, path)


def test_importing_a_copy_gives_the_same_sentences_as_its_source(draft, path, caplog):
    data = build_copy(render_elan(UNITS), draft, path)
    assert read_draft(data, path) == draft and not caplog.text


def test_a_users_tier_below_an_exported_tier_is_not_orphaned(draft, path):
    note_tier = b'<TIER TIER_ID="note" PARENT_REF="ud-word@Ana" LINGUISTIC_TYPE_REF="ge"/>'
    earlier = build_copy(render_elan(UNITS), draft, path)
    with pytest.raises(InputError, match="'note' depends on 'ud-word@Ana'"):
        build_copy(earlier.replace(b"</TIER>", b"</TIER>" + note_tier, 1), draft, path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "UTF-16", "cp1252"])
def test_the_copy_of_a_file_in_any_encoding_is_valid_xml(encoding, draft, path):
    draft[0].lemmas[0] = "ŋ<&é"
    content = render_elan(UNITS).replace("UTF-8", encoding.removesuffix("-sig")).encode(encoding)
    assert read_exported_words(build_copy(content, draft, path))[0]["lemma"] == "ŋ<&é"


def list_original_elements(root):
    return [
        etree.tostring(element, with_tail=False)
        for element in root.iterchildren(etree.Element)
        if element.tag != "HEADER" and "ordersynth" not in str(element.attrib)
    ]


@pytest.mark.slow
def test_the_copy_of_each_real_file_is_valid_and_reads_back_unchanged(path, caplog):
    sources = sorted(DATA_DIRECTORY.glob("igt*/**/*.eaf"))
    if not sources:
        skip_or_fail_in_ci("set ORDERSYNTH_DATA to test real ELAN files")
    schema = etree.XMLSchema(etree.parse(DATA_DIRECTORY / "eaf" / "EAFv3.0.xsd"))
    for source in sources:
        content = source.read_bytes()
        sentences = read_draft(content, path)
        caplog.clear()
        data = build_copy(content, sentences, path)
        assert not caplog.text, source
        schema.assertValid(root := etree.fromstring(data))
        assert list_original_elements(root) == list_original_elements(etree.fromstring(content))
        word_count = root.xpath("count(TIER[@LINGUISTIC_TYPE_REF='ordersynth-word']/ANNOTATION)")
        assert word_count == sum(map(len, sentences))
        last_id = int(root.findtext("HEADER/PROPERTY[@NAME='lastUsedAnnotationId']"))
        assert last_id >= int(root.xpath("TIER[last()]//@ANNOTATION_ID")[-1][1:])
        if len(content) < MAX_REIMPORTED_BYTES:
            assert format_conllu(read_draft(data, path)) == format_conllu(sentences), source
