"""An external edit makes only the changed cells manual. Only confirmation makes gold."""

import random
import re
import shutil
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    ENGLISH_PATH,
    REPOSITORY_ROOT,
    TINY_NETWORK_PATH,
    build_tree,
    format_conllu,
    run_ordersynth,
)

import spacy_ordersynth as api
from spacy_ordersynth import DraftSettings, InputError
from spacy_ordersynth.components.word_arrays import get_representative_mask
from spacy_ordersynth.corpus.cells import FIELD_BY_COLUMN, get_normalized_column
from spacy_ordersynth.corpus.draft_record.record import CONFIRMED_COMMENT, set_draft_record
from spacy_ordersynth.corpus.draft_record.review import review_sentence
from spacy_ordersynth.corpus.draft_record.status import ReviewState, SentenceStatus
from spacy_ordersynth.formats.conllu.blocks import FileContext, split_blocks
from spacy_ordersynth.formats.conllu.syntax import parse_block
from spacy_ordersynth.formats.conllu.validation import Requirement
from spacy_ordersynth.operations.renumbering import concatenate_sentences
from spacy_ordersynth.pipeline.evidence_registry import collect_evidence
from spacy_ordersynth.pipeline.request import DraftRequest
from spacy_ordersynth.validation.checked_sentences import review_sentences

TINY_SETTINGS = DraftSettings(network=TINY_NETWORK_PATH)
SPANISH_PATH = REPOSITORY_ROOT / "examples" / "spanish.txt"
WORD_LIST_PATH = REPOSITORY_ROOT / "examples" / "spanish-words.tsv"
SYNTAX_COLUMNS = ("UPOS", "HEAD", "DEPREL")
DRAFTED_WORDS = "the/DET/2/det owl/NOUN/3/nsubj saw/VERB/0/root the/DET/5/det cat/NOUN/3/obj"


def read_draft(path):
    blocks = split_blocks([path.read_text()], FileContext(str(path)))
    return [parse_block(block, Requirement.GOLD) for block in blocks]


def get_training_sentences(path, **options):
    request = DraftRequest(path, TINY_SETTINGS, is_redraft=True, **options).prepare()
    return collect_evidence(request)["edits"].get_gold_sentences(())


def get_gold_ids(path):
    """Return the ids of the sentences that `check` and `release` treat as gold."""
    return [
        s.sentence.get_comment("sent_id")
        for s in review_sentences(read_draft(path))
        if s.is_checked
    ]


def review_edit(edited_words):
    """Review `DRAFTED_WORDS` after an editor has replaced its rows and kept its comments."""
    predicted = dict.fromkeys(["FORM", *SYNTAX_COLUMNS], range(5))
    recorded = set_draft_record(
        build_tree(DRAFTED_WORDS), ReviewState(SentenceStatus.UNTOUCHED, predicted, "1")
    )
    return review_sentence(replace(build_tree(edited_words), comments=recorded.comments))


@pytest.mark.parametrize(
    ("edited_words", "expected"),
    [
        (DRAFTED_WORDS.replace("obj", "obl"), {"DEPREL": [4]}),
        (DRAFTED_WORDS.replace("cat/NOUN/3", "cat/X/2"), {"UPOS": [4], "HEAD": [4]}),
        (DRAFTED_WORDS.replace("owl", "owls"), {"FORM": [1]}),
        # A word is deleted, and the other heads are only renumbered.
        ("owl/NOUN/2/nsubj saw/VERB/0/root the/DET/4/det cat/NOUN/2/obj", {}),
        # A word is split. The new word's relation was typed, and its tag may be a copy.
        (
            "the/DET/2/det ow/NOUN/4/nsubj l/NOUN/2/flat saw/VERB/0/root the/DET/6/det "
            "cat/NOUN/4/obj",
            {"FORM": [1, 2], "DEPREL": [2]},
        ),
        # The next sentence is appended, with its predicted cells.
        (f"{DRAFTED_WORDS} it/PRON/7/expl rained/VERB/3/parataxis", {}),
        # Two words are swapped, with their cells.
        ("the/DET/2/det cat/NOUN/3/obj saw/VERB/0/root the/DET/5/det owl/NOUN/3/nsubj", {}),
    ],
)
def test_only_changed_cells_become_fixed_cells(edited_words, expected):
    state = review_edit(edited_words)
    assert state.status.is_edited and not state.is_gold
    assert state.fixed_cells == expected
    for column in SYNTAX_COLUMNS:
        words = sorted([*state.predicted_cells.get(column, ()), *state.fixed_cells.get(column, ())])
        assert words == list(range(len(edited_words.split())))


def test_corrupt_record_yields_no_fixed_cells():
    predicted = dict.fromkeys(SYNTAX_COLUMNS, range(5))
    recorded = set_draft_record(
        build_tree(DRAFTED_WORDS), ReviewState(SentenceStatus.UNTOUCHED, predicted, "1")
    )
    comments = [line.replace("HEAD", "head") for line in recorded.comments]
    state = review_sentence(replace(recorded, comments=comments))
    assert not (state.fixed_cells or state.is_gold or state.status.is_redraftable)
    assert list(state.predicted_cells["HEAD"]) == [0, 1, 2, 3, 4]


def test_withdrawing_a_confirmation_leaves_no_gold():
    recorded = set_draft_record(
        build_tree(DRAFTED_WORDS), ReviewState(SentenceStatus.CONFIRMED, {}, "1")
    )
    assert review_sentence(recorded).is_gold
    state = review_sentence(
        replace(
            recorded,
            comments=[comment for comment in recorded.comments if comment != CONFIRMED_COMMENT],
        )
    )
    assert not state.is_gold and len(state.predicted_cells["HEAD"]) == 5


@pytest.mark.slow
@pytest.mark.short_training
def test_find_and_replace_makes_no_gold_without_confirmation(tmp_path):
    path = tmp_path / "draft.conllu"
    word_list = shutil.copy(WORD_LIST_PATH, tmp_path)
    api.draft(SPANISH_PATH, DraftSettings(lexicon=word_list)).write(path)
    path.write_text(path.read_text().replace("\tobl\t", "\tobl:mod\t"))
    edited = [s for s in read_draft(path) if "obl:mod" in s.deprels]
    assert len(edited) > 10
    with pytest.raises(InputError, match="no sentence here is confirmed"):
        api.check(path)

    result = api.redraft(path)
    result.write_in_place()
    assert not result.accuracy and not result.expected()
    assert "No accuracy of the trees is stated" in result.summary()
    after = [s for s in read_draft(path) if review_sentence(s).status is SentenceStatus.EDITED]
    assert [(s.upos, s.heads, s.deprels) for s in after] == [
        (s.upos, s.heads, s.deprels) for s in edited
    ]
    assert not get_gold_ids(path)
    process = run_ordersynth("redraft", path, "--in-place")
    assert f"{len(edited)} edited sentences are not confirmed" in process.err
    assert "--confirm edited" in process.err

    process = run_ordersynth("redraft", path, "--in-place", "--confirm", "edited")
    assert "not confirmed" not in process.err
    assert get_gold_ids(path) == [s.get_comment("sent_id") for s in edited]


@pytest.mark.slow
@pytest.mark.short_training
def test_respelled_sentences_do_not_measure_the_tokenizer(tmp_path):
    path = tmp_path / "draft.conllu"
    api.draft(SPANISH_PATH, DraftSettings(lexicon=shutil.copy(WORD_LIST_PATH, tmp_path))).write(
        path
    )
    path.write_text(re.sub(r"\bla\b", "lo", path.read_text()))
    assert not api.redraft(path).accuracy
    assert "words" in api.redraft(path, confirm="edited").accuracy


@pytest.fixture
def old_draft(tmp_path):
    """A draft with records of version 2: untouched, edited, confirmed and untouched."""
    shutil.copy(
        REPOSITORY_ROOT / "tests" / "data" / "draft-format-2.conllu", tmp_path / "earlier.conllu"
    )
    text = (tmp_path / "earlier.conllu").read_text()
    (tmp_path / "draft.conllu").write_text(text.replace("\tpunct\t", "\tpunct:odd\t", 1))
    return tmp_path / "draft.conllu"


def test_edited_sentence_with_version_2_record_is_unchanged_and_reported(old_draft):
    before = read_draft(old_draft)
    assert [review_sentence(s).status for s in before] == [
        "untracked",
        "untracked",
        "confirmed",
        "untouched",
    ]
    trees = [s for s in get_training_sentences(old_draft) if max(s.heads) > 0]
    assert [s.get_comment("sent_id") for s in trees] == get_gold_ids(old_draft) == ["example-3"]
    process = run_ordersynth("redraft", old_draft, "--in-place", "--only-changed")
    assert re.search("2 edited sentences are not confirmed.*example-1.*example-2", process.err)
    after = read_draft(old_draft)
    assert format_conllu(after[:2]) == format_conllu(before[:2])
    assert replace(after[2], comments=[]) == replace(before[2], comments=[])  # Its record is new.


def test_an_earlier_copy_shows_the_changed_cells_of_an_older_draft(old_draft):
    earlier = old_draft.with_name("earlier.conllu")
    first = get_training_sentences(old_draft, earlier=earlier)[0]
    assert [label for label in first.deprels if label != "_"] == ["punct:odd"]
    earlier.write_text(re.sub(r"(checksum = 2 )\w", r"\g<1>0", earlier.read_text()))
    with pytest.raises(InputError, match="another round"):
        get_training_sentences(old_draft, earlier=earlier)


def test_parser_output_is_not_gold_even_with_keep_heads(tmp_path):
    trees = list(api.read(ENGLISH_PATH))[:3]
    for sentence in trees[:2]:
        sentence.metadata["drafted_by"] = "a model of spacy-ordersynth"
    path = tmp_path / "draft.conllu"
    api.draft(ENGLISH_PATH, TINY_SETTINGS, gold=trees).write(path)
    assert get_gold_ids(path) == ["example-3"]
    api.draft(trees, replace(TINY_SETTINGS, keep_heads=True)).write(path)
    assert get_gold_ids(path) == ["example-3"]


def test_workbench_does_not_redraft_an_externally_edited_sentence(old_draft):
    before = read_draft(old_draft)[0]
    with api.open_draft(old_draft) as draft:
        draft.set("example-1", {1: {"lemma": "changed"}})
    after = read_draft(old_draft)[0]
    assert after.lemmas[0] == "changed"
    assert (after.heads, after.deprels) == (before.heads, before.deprels)
    assert get_gold_ids(old_draft) == ["example-3"]


@pytest.fixture(scope="module")
def first_draft():
    return "".join(
        s.serialize() for s in api.draft(list(api.read(ENGLISH_PATH))[:8], TINY_SETTINGS)
    )


def edit_random_cell(sentence, rng):
    """Change one cell of `sentence` in place, and return its (word, column)."""
    leaves = [word for word in range(len(sentence)) if word + 1 not in sentence.heads]
    word = rng.choice(leaves)
    column = rng.choice(["HEAD", "DEPREL", "LEMMA", "FEATS"])
    suffix = "".join(rng.choices("abcdefgh", k=6))
    heads = set(range(1, len(sentence) + 1)) - {word + 1, sentence.heads[word]}
    values = {
        "HEAD": rng.choice(sorted(heads)),
        "DEPREL": f"dep:{suffix}",
        "LEMMA": suffix,
        "FEATS": f"Style={suffix.title()}",
    }
    cells = list(getattr(sentence, FIELD_BY_COLUMN[column]))
    cells[word] = values[column]
    setattr(sentence, FIELD_BY_COLUMN[column], cells)
    return word, column


ACTIONS = ["edit"] * 4 + ["comment", "redraft", "confirm id", "confirm edited", "only changed"]


@pytest.mark.slow
@pytest.mark.short_training
@settings(max_examples=15)
@given(st.lists(st.sampled_from(ACTIONS), min_size=4, max_size=9), st.integers(0, 2**32))
def test_no_edit_is_lost_and_no_unconfirmed_prediction_is_gold(
    tmp_path_factory, first_draft, actions, seed
):
    rng = random.Random(seed)
    (path := tmp_path_factory.mktemp("rounds") / "draft.conllu").write_text(first_draft)
    edits = {}  # The edited values, by (sentence index, word index, column).
    confirmed = set()  # Sentence indices.
    for action in [*actions, "redraft"]:
        sentences = read_draft(path)
        index = rng.randrange(len(sentences))
        if action == "edit":
            word, column = edit_random_cell(sentences[index], rng)
            edits[index, word, column] = get_normalized_column(sentences[index], column)[word]
            path.write_text(format_conllu(sentences))
        elif action == "comment":
            sentences[index].comments.insert(0, CONFIRMED_COMMENT)
            confirmed.add(index)
            path.write_text(format_conllu(sentences))
        else:
            selectors = {"confirm id": [str(index + 1)], "confirm edited": ["edited"]}.get(
                action, []
            )
            result = api.redraft(
                path, TINY_SETTINGS, confirm=selectors, only_changed=action == "only changed"
            )
            result.write_in_place()
            if action == "confirm id":
                confirmed.add(index)
            elif action == "confirm edited":
                confirmed |= {key[0] for key in edits}

        sentences = read_draft(path)
        for (sentence_index, word, column), value in edits.items():
            assert get_normalized_column(sentences[sentence_index], column)[word] == value
        assert get_gold_ids(path) == [f"example-{index + 1}" for index in sorted(confirmed)]
        for sentence in get_training_sentences(path):
            index = int(sentence.get_comment("sent_id").removeprefix("example-")) - 1
            assert get_representative_mask([sentence])[0] == (index in confirmed)
            for column in () if index in confirmed else ("HEAD", "DEPREL"):
                cells = enumerate(get_normalized_column(sentence, column))
                assert all((index, word, column) in edits for word, cell in cells if cell != "_")


@pytest.mark.slow
@pytest.mark.short_training
def test_joining_an_unread_sentence_to_a_confirmed_one_withdraws_the_confirmation(
    tmp_path, first_draft
):
    (path := tmp_path / "draft.conllu").write_text(first_draft)
    api.redraft(path, TINY_SETTINGS, confirm="1-2").write_in_place()
    first, second, third, *others = read_draft(path)
    joined = concatenate_sentences(second, third)
    root = second.heads.index(0) + 1
    joined.heads = [*second.heads, *(head or root for head in joined.heads[len(second) :])]
    joined.deprels = [*second.deprels, *(label.replace("root", "dep") for label in third.deprels)]
    path.write_text(format_conllu([first, joined, *others]))
    assert get_gold_ids(path) == ["example-1"]
    api.redraft(path, TINY_SETTINGS).write_in_place()
    assert get_gold_ids(path) == ["example-1"] and path.read_text().count(CONFIRMED_COMMENT) == 1
    api.redraft(path, TINY_SETTINGS, confirm="edited").write_in_place()
    assert get_gold_ids(path) == ["example-1", "example-2"]


def test_a_draft_without_its_records_gives_only_its_confirmed_sentences(tmp_path, first_draft):
    stripped = re.sub(r"(?m)^# draft.*\n", "", first_draft)
    (path := tmp_path / "draft.conllu").write_text(f"{CONFIRMED_COMMENT}\n{stripped}")
    assert get_gold_ids(path) == ["example-1"]


def test_an_edit_is_still_tracked_after_its_record_was_rewritten():
    edited = review_edit(DRAFTED_WORDS.replace("obj", "obl"))
    rewritten = set_draft_record(build_tree(DRAFTED_WORDS.replace("obj", "obl")), edited)
    assert review_sentence(rewritten) == edited and edited.status is SentenceStatus.EDITED
