"""A model drafts around fixed cells, lists alternatives, and learns one more sentence."""

from dataclasses import replace

import numpy as np
import pytest
from support import ENGLISH_PATH, REPOSITORY_ROOT, build_tree, expand_conllu_rows, parse_conllu

import spacy_ordersynth as api
from spacy_ordersynth.components.word_arrays import WordArrays
from spacy_ordersynth.corpus.cells import FIELD_BY_COLUMN
from spacy_ordersynth.corpus.draft_record.cell_origins import (
    clear_predictions,
    get_cell_origins,
    set_fixed_cell,
)
from spacy_ordersynth.corpus.sentence import MISSING_HEAD, CellOrigin, Provenance, Sentence
from spacy_ordersynth.corpus.trees import find_word_in_cycle, is_projective
from spacy_ordersynth.pipeline.draft_model import read_draft_model
from spacy_ordersynth.pipeline.replay_buffer import ReplayBuffer

COLUMNS = ("UPOS", "HEAD", "DEPREL", "FEATS", "LEMMA")
TEXT = REPOSITORY_ROOT / "examples" / "english.txt"
GOLD = [
    replace(
        s,
        lemmas=[form.lower().removesuffix("s") or form for form in s.forms],
        feats=[
            f"Number={'Plur' if form.endswith('s') else 'Sing'}" if tag == "NOUN" else "_"
            for form, tag in zip(s.forms, s.upos)
        ],
    )
    for s in parse_conllu(ENGLISH_PATH.read_text())
]
NEW_SENTENCE = build_tree(
    "Yon/DET/2/det:dem geese/NOUN/3/nsubj honk/VERB/0/root anights/ADV/3/advmod ./PUNCT/3/punct"
)
NEW_SENTENCE = replace(
    NEW_SENTENCE,
    lemmas=["yon", "goose", "honk", "anights", "."],
    feats=["Deixis=Remt", "Number=Plur", "Tense=Pres", "_", "_"],
)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    gold = tmp_path_factory.mktemp("gold") / "gold.conllu"
    api.SentenceStream(GOLD[:25]).write(gold)
    return api.draft(TEXT, gold=gold).model


def draft_forms(model, sentence):
    return model.predict([Sentence.from_words(sentence.forms)]).sentences[0]


def get_cells(sentence):
    return [list(getattr(sentence, FIELD_BY_COLUMN[column])) for column in COLUMNS]


def compute_accuracy(model, sentences):
    pairs = (zip(get_cells(s), get_cells(draft_forms(model, s))) for s in sentences)
    return np.mean([a == b for columns in pairs for pair in columns for a, b in zip(*pair)])


@pytest.mark.slow
def test_update_learns_the_words_subtypes_feats_and_lemmas_of_one_sentence(model):
    before = get_cells(draft_forms(model, NEW_SENTENCE))
    updated = model.update(NEW_SENTENCE)
    assert get_cells(draft_forms(updated, NEW_SENTENCE)) == get_cells(NEW_SENTENCE) != before
    assert get_cells(draft_forms(model, NEW_SENTENCE)) == before


@pytest.mark.slow
def test_updates_do_not_degrade_earlier_sentences(model):
    updated = model.update(NEW_SENTENCE)
    original_network = updated.parser.pretrained.network
    for sentence in GOLD[25:]:
        updated = updated.update(sentence)
    assert compute_accuracy(updated, GOLD[:25]) >= compute_accuracy(model, GOLD[:25]) - 0.005
    assert compute_accuracy(updated, GOLD[25:]) > compute_accuracy(model, GOLD[25:]) + 0.03
    assert get_cells(draft_forms(updated, NEW_SENTENCE)) == get_cells(NEW_SENTENCE)
    updated_network = updated.parser.pretrained.network.with_vocabulary(
        original_network.vocabulary_types
    )
    learned = [
        n.weights["encode.vocabulary.vectors"].any(axis=1)
        for n in (original_network, updated_network)
    ]
    assert learned[0].any() and learned[1][learned[0]].all()


@pytest.mark.slow
def test_partial_annotation_trains_only_its_component_and_predictions_train_nothing(model):
    draft = draft_forms(model, NEW_SENTENCE)
    assert model.update(draft).parser is model.parser and model.update(draft).tagger is model.tagger
    updated = model.update(set_fixed_cell(draft, 2, "UPOS", "INTJ"))
    assert updated.parser.pretrained is model.parser.pretrained
    assert updated.morphology.feats_classifier is model.morphology.feats_classifier
    assert updated.morphology.lemmatizer is model.morphology.lemmatizer
    assert updated.tagger.tag([NEW_SENTENCE])[0].upos[2] == "INTJ" != draft.upos[2]


@pytest.mark.slow
def test_second_correction_of_a_sentence_replaces_the_first(model):
    corrected = set_fixed_cell(NEW_SENTENCE, 1, "LEMMA", "gander")
    updated = model.update(NEW_SENTENCE).update(corrected)
    assert len(updated.replay_buffer.sentences) == len(model.replay_buffer.sentences) + 1
    assert draft_forms(updated, NEW_SENTENCE).lemmas[1] == "gander"


@pytest.mark.slow
def test_tokenization_learned_from_one_sentence_generalizes(model):
    (split,) = parse_conllu(
        expand_conllu_rows("""
        1-2 Gimme
        1 Give _ VERB _ _ 0 root
        2 me _ PRON _ _ 1 iobj
        3 l' _ DET _ _ 4 det _ SpaceAfter=No
        4 apple _ NOUN _ _ 1 obj
        """)
    )

    def get_words(tokenizer):
        return [word for token in tokenizer.tokenize("Gimme l'orange") for word in token.words]

    assert get_words(model.update(split).tokenizer) == ["Give", "me", "l'", "orange"]
    assert get_words(model.tokenizer) == ["Gimme", "l'orange"]


@pytest.mark.slow
def test_saved_model_drafts_and_updates_like_the_model_in_memory(model, tmp_path):
    model.save(tmp_path / "first.zip", keep_training_data=True)
    updated, updated_from_file = (
        model.update(NEW_SENTENCE),
        read_draft_model(tmp_path / "first.zip").update(NEW_SENTENCE),
    )
    assert updated.to_bytes() == updated_from_file.to_bytes()
    reread = read_draft_model("second.zip", updated.to_bytes())
    assert [get_cells(draft_forms(reread, s)) for s in GOLD] == [
        get_cells(draft_forms(updated, s)) for s in GOLD
    ]


def test_model_without_a_tagger_updates_but_requires_tags():
    model = api.draft(ENGLISH_PATH).model
    (draft,) = (
        model.update(NEW_SENTENCE)
        .predict([Sentence.from_words(NEW_SENTENCE.forms, NEW_SENTENCE.upos)])
        .sentences
    )
    assert get_cells(draft) == get_cells(NEW_SENTENCE)
    with pytest.raises(api.InputError, match="needs a tag"):
        model.update(Sentence.from_words(NEW_SENTENCE.forms, heads=NEW_SENTENCE.heads))


@pytest.mark.slow
def test_fixed_cells_are_kept_including_empty_feats_and_crossing_arcs(model):
    draft = draft_forms(model, GOLD[0])
    noun = draft.upos.index("NOUN")
    assert draft.feats[noun] != "_" and draft.feats.count("_") < len(draft) - 1
    fixed = set_fixed_cell(draft, noun, "FEATS", "_")
    fixed = set_fixed_cell(set_fixed_cell(fixed, 0, "HEAD", 3), 1, "HEAD", 4)
    (redrafted,) = model.predict([clear_predictions(fixed)]).sentences
    assert redrafted.feats[noun] == "_" and set(redrafted.feats) != {"_"}
    assert redrafted.heads[:2] == [3, 4] and not is_projective(redrafted.heads)
    assert redrafted.heads.count(0) == 1
    assert MISSING_HEAD not in redrafted.heads
    assert not find_word_in_cycle(redrafted.heads)
    expected_origins = [CellOrigin.PERSON, CellOrigin.PERSON, CellOrigin.MODEL]
    assert get_cell_origins(redrafted, "HEAD")[:3] == expected_origins
    assert get_cell_origins(redrafted, "FEATS")[noun] is CellOrigin.PERSON
    assert get_cell_origins(redrafted, "FORM")[0] is CellOrigin.FILE
    assert get_cell_origins(redrafted, "XPOS")[0] is None


@pytest.mark.slow
def test_fixed_relation_constrains_its_head(model):
    draft = draft_forms(model, GOLD[0])
    root, subject = draft.heads.index(0), draft.deprels.index("nsubj")
    as_root = clear_predictions(set_fixed_cell(draft, subject, "DEPREL", "root"))
    as_dependent = clear_predictions(set_fixed_cell(draft, root, "DEPREL", "acl"))
    first, second = model.predict([as_root, as_dependent]).sentences
    assert first.heads[subject] == 0
    assert second.heads[root] and second.deprels[root] == "acl"


@pytest.mark.slow
def test_each_open_cell_has_alternatives_that_start_with_its_value(model):
    long_sentence = Sentence.from_words(
        [form for sentence in GOLD[25:] for form in sentence.forms] * 2
    )
    inputs = [
        set_fixed_cell(Sentence.from_words(NEW_SENTENCE.forms), 1, "HEAD", 3),
        Sentence.from_words(["Go"]),
        long_sentence,
    ]
    batch = model.predict(inputs, max_alternatives=3)
    for column in COLUMNS:
        values = [cell for s in batch.sentences for cell in getattr(s, FIELD_BY_COLUMN[column])]
        alternatives = batch.alternatives[column]
        fixed_indices = [1] if column == "HEAD" else []
        assert [index for index, row in enumerate(alternatives) if not row] == fixed_indices
        assert max(map(len, alternatives)) > 1
        for value, prob, row in zip(values, batch.cell_probs[column], alternatives, strict=True):
            if row:
                assert row[0] == (value, pytest.approx(prob, abs=1e-5))
                assert len(dict(row)) == len(row) <= 3
                assert sum(dict(row).values()) < 1.002
                assert sorted(row[1:], key=lambda alternative: -alternative.prob) == row[1:]
    assert not model.predict(inputs).alternatives


@pytest.mark.slow
def test_alternatives_usually_include_the_gold_head_when_the_prediction_is_wrong(model):
    batch = model.predict([Sentence.from_words(s.forms) for s in GOLD[25:]], max_alternatives=3)
    gold_heads = [head for sentence in GOLD[25:] for head in sentence.heads]
    wrong = [
        (h, row) for h, row in zip(gold_heads, batch.alternatives["HEAD"]) if row[0].value != h
    ]
    assert wrong and np.mean([head in dict(row) for head, row in wrong]) > 0.6


@pytest.mark.slow
@pytest.mark.parametrize("choice", ["auto", "no"])
def test_nonprojective_gold_enables_nonprojective_decoding(choice):
    trees = [
        build_tree(f"a{n}/ADJ/3/amod v{n}/VERB/0/root n{n}/NOUN/2/obj ./PUNCT/2/punct")
        for n in range(50)
    ]
    text = api.SentenceStream([Sentence.from_words(s.forms, s.upos) for s in trees])
    settings = api.DraftSettings(crossing_arcs=choice)
    result = api.draft(text, settings, gold=api.SentenceStream(trees[:40]))
    drafts = list(result.iter_sentences())[40:]
    assert [list(s.heads) for s in drafts].count([3, 0, 2, 2]) == (10 if choice == "auto" else 0)


def test_one_fixed_cell_does_not_label_the_other_cells_as_empty():
    model = api.draft(ENGLISH_PATH).model
    unannotated = Sentence.from_words(NEW_SENTENCE.forms, NEW_SENTENCE.upos)
    model = model.update(
        set_fixed_cell(set_fixed_cell(unannotated, 1, "FEATS", "Number=Plur"), 1, "XPOS", "NNS")
    )
    assert {value for _, value in model.morphology.feats_classifier.label_counts} == {"Number=Plur"}
    assert {value for _, value in model.morphology.xpos_classifier.label_counts} == {"NNS"}


def test_one_new_subtype_does_not_rename_its_whole_relation():
    passive = build_tree("It/PRON/3/nsubj:pass was/AUX/3/aux:pass seen/VERB/0/root ./PUNCT/3/punct")
    model = api.draft(ENGLISH_PATH).model.update(passive)
    first, *others = model.predict(
        [Sentence.from_words(s.forms, s.upos) for s in (passive, *GOLD)]
    ).sentences
    labels = [label for sentence in others for label in sentence.deprels]
    assert first.deprels == list(passive.deprels)
    assert labels.count("nsubj") > 10


@pytest.mark.slow
def test_predicted_cells_in_a_draft_file_are_not_trained_on(model, tmp_path):
    in_memory = list(api.draft(TEXT, model=model).iter_sentences())
    api.draft(TEXT, model=model).write(tmp_path / "draft.conllu")
    for sentence in (
        parse_conllu((tmp_path / "draft.conllu").read_text())[30],
        in_memory[30],
    ):
        assert set(get_cell_origins(sentence, "FORM") + get_cell_origins(sentence, "HEAD")) == {
            CellOrigin.MODEL
        }
        updated = model.update(set_fixed_cell(sentence, 0, "LEMMA", "x"))
        assert updated.parser.pretrained is model.parser.pretrained
        assert (updated.tagger, updated.tokenizer) == (model.tagger, model.tokenizer)


@pytest.mark.slow
def test_predicted_tokenization_is_not_replayed_to_the_tokenizer(model):
    model_tokenized = replace(Sentence.from_words(["Go", "ing"]), misc=["SpaceAfter=No", "_"])
    model_tokenized.provenance = Provenance({"FORM": range(2)})
    first = replace(model, replay_buffer=ReplayBuffer()).update(
        set_fixed_cell(model_tokenized, 0, "UPOS", "VERB")
    )
    first = read_draft_model("first.zip", first.to_bytes())
    assert not first.update(NEW_SENTENCE).tokenizer.word_splitter.can_split_letters


@pytest.mark.slow
def test_reverted_correction_leaves_no_counts(model):
    wrong = set_fixed_cell(
        set_fixed_cell(NEW_SENTENCE, 1, "LEMMA", "geese"), 1, "FEATS", "Numbr=Plur"
    )
    wrong = set_fixed_cell(wrong, 2, "UPOS", "PUNCT")
    wrong = set_fixed_cell(wrong, 3, "DEPREL", "aux")
    updated = model.update(wrong).update(wrong).update(wrong).update(NEW_SENTENCE)
    assert updated.parser.conventions == model.update(NEW_SENTENCE).parser.conventions
    alternatives = updated.predict(
        [Sentence.from_words(NEW_SENTENCE.forms, NEW_SENTENCE.upos)], 9
    ).alternatives
    assert dict(alternatives["LEMMA"][1]) == {"goose": 1.0}
    assert "Numbr=Plur" not in dict(alternatives["FEATS"][1])


@pytest.mark.slow
def test_unusual_fixed_cells_are_kept_with_a_single_root(model):
    long_sentence = Sentence.from_words(
        [form for sentence in GOLD for form in sentence.forms][:200]
    )
    inputs = [
        set_fixed_cell(long_sentence, 180, "DEPREL", "root"),
        set_fixed_cell(Sentence.from_words(NEW_SENTENCE.forms), 4, "DEPREL", "root"),
        set_fixed_cell(Sentence.from_words(["Go"]), 0, "DEPREL", "obj"),
        Sentence.from_words(NEW_SENTENCE.forms, deprels=["vocative", "_", "_", "_", "_"]),
        set_fixed_cell(set_fixed_cell(NEW_SENTENCE, 0, "HEAD", "_"), 0, "UPOS", "_"),
    ]
    drafts = model.predict(inputs).sentences
    assert [sentence.heads.count(0) for sentence in drafts] == [1] * 5
    assert drafts[0].heads[180] == drafts[1].heads[4] == 0
    assert (drafts[2].deprels[0], drafts[3].deprels[0]) == ("obj", "vocative")
    assert get_cell_origins(drafts[4], "HEAD")[0] is CellOrigin.MODEL
    assert get_cell_origins(drafts[4], "UPOS")[0] is CellOrigin.MODEL
    assert not model.predict([]).sentences


def test_replay_buffer_stores_gold_heads_and_not_predicted_heads():
    partial = replace(
        NEW_SENTENCE, heads=[2, MISSING_HEAD, MISSING_HEAD, MISSING_HEAD, MISSING_HEAD]
    )
    replay_buffer = ReplayBuffer().with_sentences(
        [partial], WordArrays.from_sentences([NEW_SENTENCE])
    )
    assert replay_buffer.text.heads[1:].tolist() == partial.heads
