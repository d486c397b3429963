"""A redraft learns only the annotation that the user has checked."""

import re

import pytest
from support import (
    ENGLISH_PATH,
    REPOSITORY_ROOT,
    TINY_NETWORK_PATH,
    expand_conllu_rows,
    format_conllu,
)

import spacy_ordersynth as api
from spacy_ordersynth import DraftSettings, InputError
from spacy_ordersynth.corpus.draft_record.record import is_confirmed, set_draft_record
from spacy_ordersynth.corpus.draft_record.review import review_sentence
from spacy_ordersynth.corpus.draft_record.status import SentenceStatus
from spacy_ordersynth.corpus.sentence import MISSING_HEAD
from spacy_ordersynth.evidence.edits.confirmation import confirm_sentences
from spacy_ordersynth.formats.conllu.blocks import FileContext, split_blocks
from spacy_ordersynth.formats.conllu.syntax import parse_block
from spacy_ordersynth.formats.conllu.validation import Requirement
from spacy_ordersynth.pipeline.evidence_registry import collect_evidence
from spacy_ordersynth.pipeline.request import DraftRequest

TINY_SETTINGS = DraftSettings(network=TINY_NETWORK_PATH)


def parse_draft(text):
    return [
        parse_block(block, Requirement.GOLD) for block in split_blocks([text], FileContext("draft"))
    ]


@pytest.fixture(scope="module")
def blocks():
    return [
        tree.serialize() for tree in api.draft(list(api.read(ENGLISH_PATH))[:12], TINY_SETTINGS)
    ]


@pytest.fixture
def write_draft(tmp_path):
    def write(blocks, name="draft.conllu"):
        (tmp_path / name).write_text("".join(blocks))
        return tmp_path / name

    return write


def get_training_sentences(path, **options):
    """Return the sentences whose annotation a redraft of `path` learns."""
    request = DraftRequest(path, TINY_SETTINGS, is_redraft=True, **options).prepare()
    return collect_evidence(request)["edits"].get_gold_sentences(())


def remove_subjects(blocks):
    """Return `blocks` as if drafted by a model that never predicts `nsubj`."""
    text = "".join(blocks)
    pairs = zip(parse_draft(text.replace("\tnsubj\t", "\tdep\t")), parse_draft(text))
    return [
        format_conllu([set_draft_record(changed, review_sentence(tree))]) for changed, tree in pairs
    ]


def strip_comments(block):
    return re.sub(r"(?m)^#.*\n", "", block)


def test_without_any_comments_only_the_confirmed_sentence_is_gold(blocks, write_draft, caplog):
    path = write_draft(map(strip_comments, blocks))
    assert [s.line for s in get_training_sentences(path, confirm=["1"])] == [1]
    assert "11 sentences have no record" in caplog.text


def test_unrecorded_sentence_is_kept_and_reported_until_confirmed(blocks, write_draft, caplog):
    unrecorded = strip_comments(blocks[3]).replace("\tpunct\t", "\tpunct:odd\t")
    path = write_draft([*blocks[:3], unrecorded, *blocks[4:]])
    for _ in range(2):
        caplog.clear()
        assert not get_training_sentences(path) and "a sentence has no record" in caplog.text
        result = api.redraft(path, TINY_SETTINGS)
        assert result.edits == {"edited": 0, "confirmed": 0, "untouched": 11, "unrecorded": 1}
        result.write_in_place()
        assert unrecorded in path.read_text()
    assert (
        len(get_training_sentences(path, confirm=["4"]))
        == len(get_training_sentences(path, earlier=write_draft(blocks, "a")))
        == 1
    )
    assert not api.draft(
        ENGLISH_PATH, TINY_SETTINGS, gold=path
    ).fitted_model.replay_buffer.sentences


def test_a_sentence_that_was_added_to_a_draft_is_learned_once_it_is_confirmed(blocks, write_draft):
    path = write_draft([*blocks, expand_conllu_rows("1 Yes _ INTJ _ _ 0 root")])
    api.redraft(path, TINY_SETTINGS).write_in_place()
    assert not get_training_sentences(path) and not get_training_sentences(path, confirm=["edited"])
    assert [s.forms for s in get_training_sentences(path, confirm=["13"])] == [["Yes"]]


def test_edited_comment_is_preserved_and_the_tree_is_redrafted(blocks, write_draft):
    path = write_draft(["# note = ask Ada\n" + remove_subjects(blocks)[0], *blocks[1:]])
    assert not get_training_sentences(path)
    api.redraft(path).write_in_place()
    after = parse_draft(path.read_text())[0]
    assert after.get_comment("note") == "ask Ada" and "nsubj" in after.deprels
    with pytest.raises(InputError, match="holds edits"):
        api.draft(list(api.read(ENGLISH_PATH))[:12], TINY_SETTINGS).write(path)


def test_only_changed_redrafts_the_cells_that_a_script_did_not_edit(blocks, write_draft):
    blocks = remove_subjects(blocks)
    path = write_draft(block.replace("\tpunct\t", "\tpunct:odd\t") for block in blocks)
    changed = path.read_text().count("punct:odd")
    assert "nsubj" not in format_conllu(api.redraft(path).iter_sentences())
    gold = get_training_sentences(path, only_changed=True)
    assert gold and all(set(s.heads) == {MISSING_HEAD} for s in gold)

    api.redraft(path, TINY_SETTINGS, only_changed=True).write_in_place()
    assert all(set(s.heads) == {MISSING_HEAD} for s in get_training_sentences(path))
    result = api.redraft(path)
    output = format_conllu(result.iter_sentences())
    assert output.count("punct:odd") == changed and output.count("nsubj") > 10
    assert "uas" not in result.accuracy


@pytest.mark.parametrize("only_changed", [False, True])
def test_respelling_an_unrecorded_sentence_does_not_make_its_tree_gold(
    blocks, write_draft, only_changed
):
    earlier = write_draft(blocks, "earlier.conllu")
    path = write_draft(
        strip_comments(block).replace("\tbaker\t", "\tbakker\t", 1) for block in blocks
    )
    assert all(
        set(s.heads) == {MISSING_HEAD}
        for s in get_training_sentences(path, earlier=earlier, only_changed=only_changed)
    )
    first = next(api.redraft(path, TINY_SETTINGS, earlier=earlier, only_changed=only_changed))
    assert (first.metadata["sent_id"], first[2]["form"]) == ("example-1", "bakker")


def test_an_older_round_as_the_earlier_draft_gets_a_warning(blocks, write_draft, caplog):
    path = write_draft(map(strip_comments, blocks))
    assert (
        not get_training_sentences(path, earlier=write_draft(blocks, "earlier"))
        and "differ" not in caplog.text
    )
    older = write_draft(remove_subjects(blocks), "older")
    get_training_sentences(path, earlier=older)
    assert "of 12 sentences differ from --earlier" in caplog.text


@pytest.mark.parametrize(
    ("comment", "is_confirmation", "expects_warning"),
    [
        ("# confirmed", True, False),
        ("# confirmed: yes", True, False),
        ("# Confirmed = Yes (AB)", True, False),
        ("# confirmed =", False, False),
        ("# confirmed = no", False, False),
        ("# confirmed = yesterday?", False, True),
    ],
)
def test_confirmation_comment_requires_an_affirmative_value(
    blocks, write_draft, caplog, comment, is_confirmation, expects_warning
):
    path = write_draft([f"{comment}\n{blocks[0]}", *blocks[1:]])
    assert bool(get_training_sentences(path)) == is_confirmation
    assert ("have another value" in caplog.text) == expects_warning


def get_confirmed_ids(blocks, selector):
    sentences = confirm_sentences(parse_draft("".join(blocks)), [selector])
    return sorted(s.get_comment("sent_id")[8:] for s in sentences if is_confirmed(s))


@pytest.mark.parametrize("selector", ["1-3", "example-1-3", "example-1..example-3"])
def test_a_range_follows_the_ids_after_a_sentence_was_moved(blocks, selector):
    moved = [*blocks[:2], *blocks[3:], blocks[2]]
    assert (
        get_confirmed_ids(blocks, selector) == get_confirmed_ids(moved, selector) == ["1", "2", "3"]
    )


def test_ambiguous_or_unknown_id_range_raises_input_error(blocks):
    unrecorded = [re.sub(r"# draft_.*\n", "", block) for block in blocks]
    with pytest.raises(InputError, match="is ambiguous"):
        get_confirmed_ids([*unrecorded[:2], *unrecorded[3:], unrecorded[2]], "1-3")
    with pytest.raises(InputError, match=r"example-1\.\.example-3"):
        get_confirmed_ids(blocks, "20-30")


def test_gloss_truncated_by_the_conllu_library_does_not_make_gold(write_draft):
    words = expand_conllu_rows("1 amana _ NOUN _ _ _ _ _ Gloss=mother-ERG=also\n2 tiru _ VERB")
    (tree,) = api.draft(write_draft([words], "text"), TINY_SETTINGS).iter_sentences()
    # conllu before version 6.2 truncates the value like this.
    truncated = format_conllu([tree]).replace("=also", "")
    assert "also" not in truncated
    assert review_sentence(parse_draft(truncated)[0]).status is SentenceStatus.AMENDED
    assert not get_training_sentences(write_draft([truncated]))


def test_version_1_record_detects_edits():
    text = (REPOSITORY_ROOT / "tests" / "data" / "draft-format-1.conllu").read_text()
    assert [review_sentence(s).status for s in parse_draft(text)] == [SentenceStatus.UNTOUCHED] * 2
    edited = parse_draft(text.replace("\tpunct\t", "\tdep\t", 1))
    assert [review_sentence(s).status for s in edited] == [
        SentenceStatus.UNTRACKED,
        SentenceStatus.UNTOUCHED,
    ]
