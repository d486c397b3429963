"""A revised source reaches its draft, and the work of people stays."""

import random
from dataclasses import replace
from itertools import count

import pytest
from draft_edits import confirm, edit_in_text_editor, edit_in_workbench
from support import format_conllu, parse_conllu

from spacy_ordersynth.corpus.comments import get_sent_id, set_comment, sync_text_comment
from spacy_ordersynth.corpus.draft_record.cell_origins import restore_provenance
from spacy_ordersynth.corpus.draft_record.record import (
    is_confirmed,
    remove_record_comments,
    set_draft_record,
)
from spacy_ordersynth.corpus.draft_record.review import review_sentence
from spacy_ordersynth.corpus.draft_record.status import ReviewState, SentenceStatus
from spacy_ordersynth.corpus.sentence import Provenance, Sentence, get_misc_value
from spacy_ordersynth.corpus.spacing import get_sentence_characters
from spacy_ordersynth.operations.sentences import join_sentences, split_sentence
from spacy_ordersynth.operations.tree_repair import repair_tree
from spacy_ordersynth.operations.words import join_words, split_word
from spacy_ordersynth.projects.config import ProjectConfig
from spacy_ordersynth.projects.merging.conflicts import NO_CHOICE, Conflict, mark_conflict
from spacy_ordersynth.projects.project import Project
from spacy_ordersynth.projects.set_aside import SetAsideStore
from spacy_ordersynth.projects.sources.text_merge import (
    SourceMerge,
    SourceText,
    assign_sentence_ids,
)
from spacy_ordersynth.projects.text_files import read_sentences, write_sentences

STORY = [
    "wesira/village mira/woman yomtari/be | A woman was in the village.",
    "taman/father oba/big nalu/boat bortak/make | The father made a big boat.",
    "pikuli/children senu/river kaltari/go | The children went to the river.",
]


def build_source(lines):
    """Return sentences from lines such as `form/gloss form/gloss | translation`."""
    sentences = []
    for number, line in enumerate(lines, 1):
        words, _, translation = line.partition(" | ")
        forms, _, glosses = zip(*(word.partition("/") for word in words.split()))
        comments = [f"# sent_id = {number}", *([f"# text_en = {translation}"] * bool(translation))]
        misc = [f"Gloss={gloss}" if gloss else "_" for gloss in glosses]
        sentence = replace(Sentence.from_words(list(forms)), misc=misc, comments=comments)
        sentences.append(sync_text_comment(sentence))
    return sentences


def record_provenance(sentence, status):
    provenance = sentence.provenance
    fixed = {column: sorted(cells) for column, cells in provenance.fixed_cells.items()}
    state = ReviewState(status, provenance.predicted_cells, provenance.position, fixed)
    return set_draft_record(replace(sentence, provenance=Provenance()), state)


def open_for_editing(sentence):
    sentence = restore_provenance(replace(sentence, provenance=Provenance()))
    return replace(sentence, comments=remove_record_comments(sentence.comments))


def fill_empty_cells(sentence):
    """Draft `sentence` as a model would, but with default values."""
    status = review_sentence(sentence).status
    if status is SentenceStatus.CONFIRMED:
        assert "_" not in (*sentence.upos, *sentence.deprels)
        return sentence
    return record_provenance(repair_tree(open_for_editing(sentence)), status)


class Text:
    """One text of a project, which is synced without a model."""

    def __init__(self, directory, lines, is_raw=False):
        self.project = Project(directory, ProjectConfig("qaa"))
        self.is_raw = is_raw
        self.imported, self.draft = None, []
        self.sync(lines)

    def sync(self, lines):
        store = SetAsideStore(self.project)
        used_ids = {*map(get_sent_id, self.draft), *store.list_sent_ids()}
        sentences = assign_sentence_ids(
            build_source(lines), self.imported or self.draft, "t", used_ids
        )
        merge = SourceMerge(
            "t", self.imported, self.draft, SourceText(sentences, self.is_raw), store
        )
        draft, imported = merge.merge()
        store.write_additions()
        store.write_removals()
        self.draft = parse_conllu(format_conllu(map(fill_empty_cells, draft)))
        write_sentences(self.project.get_imported_path("t"), imported)
        self.imported = read_sentences(self.project.get_imported_path("t"))

    @property
    def set_aside(self):
        return read_sentences(self.project.get_set_aside_path("t"))

    @property
    def ids(self):
        return list(map(get_sent_id, self.draft))

    def edit(self, index, word_id, column, value):
        self.draft[index] = edit_in_workbench(self.draft[index], word_id, column, value)

    def apply_operation(self, start, end, operation):
        results = operation(*map(open_for_editing, self.draft[start:end]))
        self.draft[start:end] = [record_provenance(s, SentenceStatus.AMENDED) for s in results]


@pytest.fixture
def text(tmp_path):
    """Return `STORY`, in which a person has corrected, annotated and confirmed sentence 2."""
    text = Text(tmp_path, STORY)
    for word_id, tag in enumerate(["NOUN", "ADJ", "NOUN", "VERB"], 1):
        text.edit(1, word_id, "UPOS", tag)
    sentence = replace(text.draft[1], heads=[4, 3, 4, 0], deprels=["nsubj", "amod", "obj", "root"])
    text.draft[1] = confirm(set_comment(sentence, "note", "ask Nara"))
    return text


def revise(old, new):
    assert old in "\n".join(STORY)
    return "\n".join(STORY).replace(old, new).split("\n")


def get_glosses(sentence):
    return [get_misc_value(cell, "Gloss") for cell in sentence.misc]


def test_an_unchanged_source_changes_nothing(text):
    before = format_conllu(text.draft)
    text.sync(STORY)
    assert format_conllu(text.draft) == before


@pytest.mark.parametrize("has_base", [True, False])
@pytest.mark.parametrize(
    ("old", "new"),
    [("nalu/boat", "nalu/canoe"), ("made a big", "built a big"), ("nalu/", "ŋaaluu/")],
)
def test_a_new_gloss_translation_or_spelling_keeps_the_confirmation(text, old, new, has_base):
    text.imported = text.imported if has_base else None
    text.sync(revise(old, new))
    sentence, expected = text.draft[1], build_source(revise(old, new))[1]
    assert (list(sentence.forms), list(sentence.misc)) == (expected.forms, expected.misc)
    assert sentence.get_comment("text_en") == expected.get_comment("text_en")
    assert review_sentence(sentence).status is SentenceStatus.CONFIRMED
    assert (list(sentence.heads), sentence.get_comment("note")) == ([4, 3, 4, 0], "ask Nara")
    assert len(text.set_aside) == (0 if has_base else 1)  # The old value may have been a person's.


def test_an_added_word_keeps_the_tree_and_asks_for_rereading(text):
    text.sync(revise("taman/father", "du/two taaman/father"))
    sentence = text.draft[1]
    assert list(sentence.upos[1:]) == ["NOUN", "ADJ", "NOUN", "VERB"]
    assert list(sentence.heads[1:]) == [5, 4, 5, 0]
    assert sentence.get_comment("reread") == "the source changed the words"
    review = review_sentence(sentence)
    assert not review.is_gold
    assert (review.predicted_cells["HEAD"], review.fixed_cells["HEAD"]) == ([0], [1, 2, 3, 4])
    assert not text.set_aside


def test_another_word_in_the_same_position_asks_for_rereading(text):
    text.sync(revise("nalu/boat", "kiso/house"))
    assert text.draft[1].get_comment("reread")
    assert not is_confirmed(text.draft[1])
    assert review_sentence(text.draft[1]).predicted_cells == {"UPOS": [2]}
    assert text.set_aside[0].upos[2] == "NOUN"


def test_a_lemma_that_equals_the_form_follows_its_respelling(text):
    text.edit(1, 3, "LEMMA", "nalu")
    text.sync(revise("nalu/", "naalu/"))
    assert (text.draft[1].lemmas[2], is_confirmed(text.draft[1])) == ("naalu", True)


@pytest.mark.parametrize(
    ("operation", "expected_forms"),
    [
        (lambda s: split_word(s, 0, ["wesi", "ra"], True), ["weesii", "ra", "mira"]),
        (lambda s: split_word(s, 0, ["wesi", "ra"], False), ["weesii", "ra", "mira"]),
        (lambda s: split_word(s, 0, ["wes", "ara"], True), ["wes", "ara", "mira"]),
        (lambda s: join_words(s, 0), ["weesiira mira"]),
    ],
)
def test_a_person_s_word_boundaries_survive_a_respelling(text, operation, expected_forms):
    text.apply_operation(0, 1, lambda sentence: [operation(sentence)])
    text.draft[0] = confirm(text.draft[0])
    text.sync(revise("wesira/", "weesiira/"))
    assert list(text.draft[0].forms[:-1]) == expected_forms
    assert text.draft[0].get_comment("text").replace(" ", "") == "weesiiramirayomtari"
    assert is_confirmed(text.draft[0])


def test_a_split_with_new_punctuation_keeps_the_work_on_both_parts(text):
    text.sync([STORY[0], "taman/father .", "Oba/big nalu/boat bortak/make", STORY[2]])
    assert [text.draft[1].upos[0], *text.draft[2].upos] == ["NOUN", "ADJ", "NOUN", "VERB"]


def test_a_change_waits_for_a_conflict_over_the_whole_sentence(text):
    conflict = Conflict("deleted in one version", ["", format_conllu(text.draft[1:2])], NO_CHOICE)
    confirmed, text.draft[1] = text.draft[1], mark_conflict(text.draft[1], conflict)
    text.sync(revised := revise("nalu/boat", "nalu/canoe"))
    text.draft[1] = confirmed  # A person chooses the stored version.
    text.sync(revised)
    assert (get_glosses(text.draft[1])[2], is_confirmed(text.draft[1])) == ("canoe", True)


def test_the_work_on_a_deleted_word_is_set_aside(text):
    text.sync(revise("nalu/boat ", ""))
    assert list(text.draft[1].upos) == ["NOUN", "ADJ", "VERB"]
    assert review_sentence(text.draft[1]).predicted_cells == {"HEAD": [1], "DEPREL": [1]}
    assert [list(sentence.heads) for sentence in text.set_aside] == [[4, 3, 4, 0]]


def test_sentences_keep_their_ids_when_others_are_added_and_moved(text):
    text.sync(["ko/yes", STORY[2], STORY[0], "mba/no", STORY[1]])
    assert text.ids == ["t-0", "t-3", "t-1", "t-1.2", "t-2"]
    assert list(map(is_confirmed, text.draft)) == [False, False, False, False, True]


def test_a_repeated_sentence_is_identified_by_its_context(tmp_path):
    text = Text(tmp_path, ["ko/yes", STORY[0], "ko/yes", STORY[1]])
    text.sync([STORY[0], "ko/yes", STORY[1]])
    assert text.ids == ["t-2", "t-3", "t-4"]


def test_a_new_orthography_keeps_every_sentence(text):
    cyrillic = str.maketrans("aeioumnlrtkbpswy", "аеиоумнлрткбпсвй")
    lines = [
        " ".join(
            f"{form.translate(cyrillic)}/{gloss}" for form, gloss in zip(s.forms, get_glosses(s))
        )
        for s in build_source(STORY)
    ]
    text.sync(lines)
    assert text.ids == ["t-1", "t-2", "t-3"]
    assert (text.draft[1].forms[0], is_confirmed(text.draft[1])) == ("таман", True)


def test_a_dropped_sentence_is_set_aside_until_it_returns(text):
    before = format_conllu(text.draft[1:2])
    text.sync(STORY[:1])
    assert list(map(get_sent_id, text.set_aside)) == ["t-2"]  # Nobody had worked on sentence 3.
    text.sync(STORY)
    assert format_conllu(text.draft[1:2]) == before
    assert not text.set_aside


def test_a_sentence_that_a_person_deleted_stays_deleted(text):
    del text.draft[0]
    text.sync(revise("mira/woman", "mira/wife"))
    assert text.ids == ["t-2", "t-3"]


def test_a_split_in_the_source_keeps_the_arcs_within_each_part(text):
    text.sync(
        [
            STORY[0],
            "taman/father | Father.",
            "oba/big nalu/boat bortak/make | He made it.",
            STORY[2],
        ]
    )
    first, second = text.draft[1:3]
    assert (list(second.heads), list(second.upos)) == ([2, 3, 0], ["ADJ", "NOUN", "VERB"])
    assert [s.get_comment("text_en") for s in (first, second)] == ["Father.", "He made it."]
    assert all(s.get_comment("reread") and not is_confirmed(s) for s in (first, second))


@pytest.mark.parametrize("has_base", [True, False])
def test_a_person_s_join_survives_a_new_gloss(text, has_base):
    text.apply_operation(1, 3, lambda first, second: [join_sentences(first, second)])
    text.draft[1] = confirm(text.draft[1])
    text.imported = text.imported if has_base else None
    text.sync(revise("senu/river", "senu/stream"))
    _, joined = text.draft
    assert get_glosses(joined)[5] == "stream"
    assert is_confirmed(joined)


def test_a_person_s_split_word_survives_a_new_gloss_of_another_word(text):
    text.apply_operation(0, 1, lambda sentence: [split_word(sentence, 0, ["wesi", "ra"], False)])
    text.sync(revise("mira/woman", "mira/wife"))
    assert list(text.draft[0].forms) == ["wesi", "ra", "mira", "yomtari"]
    assert get_glosses(text.draft[0])[2] == "wife"


def test_a_gloss_that_both_changed_is_the_source_s_and_the_old_version_is_kept(text):
    text.draft[1] = replace(text.draft[1], misc=[*text.draft[1].misc[:3], "Gloss=build"])
    text.sync(revise("bortak/make", "bortak/carve"))
    assert get_glosses(text.draft[1])[3] == "carve"
    assert "Gloss" in text.draft[1].get_comment("reread")
    assert get_glosses(text.set_aside[0])[3] == "build"


def test_an_edit_from_another_editor_stays(text):
    text.draft[0] = edit_in_text_editor(text.draft[0], 2, "UPOS", "PROPN")
    text.sync(revise("wesira/village", "du/two wesira/town"))
    assert text.draft[0].upos[2] == "PROPN"


def test_another_tokenization_of_the_same_raw_text_changes_nothing(tmp_path):
    text = Text(tmp_path, ["a b c", "d e"], is_raw=True)
    text.draft[0] = confirm(text.draft[0])
    before = format_conllu(text.draft)
    text.sync(["a b", "c d e"])
    assert format_conllu(text.draft) == before


class RandomSource:
    """A source whose words have unique numbers, which their glosses show through every edit."""

    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.numbers = count()
        self.sentences = [self.create_sentence() for _ in range(6)]

    def create_form(self):
        return "".join(self.rng.choices("aeioubdgklmnprstwy", k=self.rng.randint(4, 7)))

    def create_word(self):
        return [self.create_form(), f"{next(self.numbers)}."]

    def create_sentence(self):
        words = [self.create_word() for _ in range(self.rng.randint(4, 7))]
        return {"words": words, "translation": self.create_form()}

    def get_lines(self):
        return [
            f"{' '.join(map('/'.join, s['words']))} | {s['translation']}" for s in self.sentences
        ]

    def edit(self):
        rng, sentences = self.rng, self.sentences
        index = rng.randrange(len(sentences))
        words = sentences[index]["words"]
        position = rng.randrange(len(words))
        match rng.randrange(10):
            case 0:
                words[position][0] += "h"
            case 1:
                words[position][1] += "PL"
            case 2:
                sentences[index]["translation"] += "!"
            case 3:
                words.insert(position, self.create_word())
            case 4 if len(words) > 3:
                del words[position]
            case 5:
                sentences.insert(index, self.create_sentence())
            case 6 if len(sentences) > 3:
                del sentences[index]
            case 7:
                sentences.insert(rng.randrange(len(sentences)), sentences.pop(index))
            case 8 if 1 < position < len(words) - 1:
                sentences.insert(index + 1, {"words": words[position:], "translation": "rest"})
                del words[position:]
            case 9 if index + 1 < len(sentences):
                words += sentences.pop(index + 1)["words"]


def annotate_randomly(text, rng, changes_boundaries):
    """Give some words a lemma that names their number, and confirm some sentences."""
    index = rng.randrange(len(text.draft) - 1)
    if changes_boundaries and rng.random() < 0.5:
        text.apply_operation(index, index + 2, lambda *pair: [join_sentences(*pair)])
    elif changes_boundaries and len(text.draft[index]) > 3:
        new_id = f"split-{rng.randrange(10**9)}"
        text.apply_operation(index, index + 1, lambda sentence: split_sentence(sentence, 2, new_id))
    for index in rng.sample(range(len(text.draft)), 2):
        word_index = rng.randrange(len(text.draft[index]))
        number = get_glosses(text.draft[index])[word_index].partition(".")[0]
        text.edit(index, word_index + 1, "LEMMA", f"lemma{number}")
        if rng.random() < 0.5:
            text.draft[index] = confirm(text.draft[index])


def get_word_numbers(sentence):
    return [gloss.partition(".")[0] for gloss in get_glosses(sentence)]


def get_lemmas(sentences):
    return {lemma for sentence in sentences for lemma in sentence.lemmas} - {"_"}


@pytest.mark.parametrize("changes_boundaries", [False, True])
def test_random_edits_give_the_source_s_cells_and_keep_the_person_s(tmp_path, changes_boundaries):
    for seed in range(25):
        source = RandomSource(seed)
        text = Text(tmp_path / str(seed), source.get_lines())
        for _ in range(3):
            annotate_randomly(text, source.rng, changes_boundaries)
            lemmas, old_import = get_lemmas(text.draft), text.imported
            confirmed = [get_word_numbers(s) for s in text.draft if is_confirmed(s)]
            for _ in range(2):
                source.edit()
            text.sync(source.get_lines())
            fresh = build_source(source.get_lines())

            def list_words(sentences):
                return [word for s in sentences for word in zip(s.forms, get_glosses(s))]

            assert sorted(list_words(text.draft)) == sorted(list_words(fresh)), seed
            assert (
                list(map(get_sentence_characters, text.imported))
                == list(map(get_sentence_characters, fresh))
                or changes_boundaries
            ), seed
            assert lemmas <= get_lemmas([*text.draft, *text.set_aside]), seed
            assert len(set(text.ids)) == len(text.ids), seed
            for sentence in text.draft:
                numbers = get_word_numbers(sentence)
                assert all(
                    lemma in ("_", f"lemma{n}") for lemma, n in zip(sentence.lemmas, numbers)
                ), seed
                assert not is_confirmed(sentence) or numbers in confirmed, seed
            if not changes_boundaries:
                assert list_words(text.draft) == list_words(fresh), seed
                assert [s.get_comment("text_en") for s in text.draft] == [
                    s.get_comment("text_en") for s in fresh
                ], seed
                present = {f"lemma{n}" for sentence in fresh for n in get_word_numbers(sentence)}
                assert lemmas & present <= get_lemmas(text.draft), seed

            # A process may be killed after writing the text, but before writing its import.
            expected, text.imported = list_words(text.draft), old_import
            lemmas = get_lemmas(text.draft)
            text.sync(source.get_lines())
            assert sorted(list_words(text.draft)) == sorted(expected), seed
            assert lemmas <= get_lemmas([*text.draft, *text.set_aside]), seed
