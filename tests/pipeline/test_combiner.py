"""Evidence and corrections improve a draft, and do not remove correct predictions."""

import random
from dataclasses import replace

import numpy as np
import pytest
from support import format_conllu, parse_conllu

import spacy_ordersynth as api
from spacy_ordersynth.corpus.draft_record.cell_origins import set_fixed_cell
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.corpus.ud_labels import TAG_TO_ID, UPOS_TAGS
from spacy_ordersynth.evidence.glosses.translation_relations import infer_relations_from_translation
from spacy_ordersynth.formats.interlinear.word_glosses import parse_misc_gloss
from spacy_ordersynth.pipeline.combiner.conflicts import MorphologyConflict
from spacy_ordersynth.pipeline.combiner.log_linear_pool import (
    compute_pool_loss,
    fit_source_pool_weights,
    fit_tagger_pool_weights,
    pool_tag_probs,
)

NOUNS = ["belu:goat", "daro:boy", "kimi:woman", "sopa:horse", "wela:teacher"]
VERBS = ["ruka:see-PST", "tola:hit-PST", "nima:chase-PST"]


def build_glossed_sentence(text, translation=""):
    """Build a sentence from `form:gloss` words."""
    forms, glosses = zip(*(item.split(":") for item in text.split()))
    comments = [f"# text_en = {translation}"] if translation else []
    return replace(
        Sentence.from_words(forms), misc=[f"Gloss={gloss}" for gloss in glosses], comments=comments
    )


def generate_text(*patterns, count=30):
    """Cycle through `patterns`, replacing each N with a distinct noun and V with a verb."""
    rng = random.Random(0)

    def fill_pattern(pattern):
        nouns = iter(rng.sample(NOUNS, 3))
        generators = {"N": lambda: next(nouns), "V": lambda: rng.choice(VERBS)}
        return " ".join(
            generators[item[0]]() + item[1:] if item[0] in generators else item
            for item in pattern.split()
        )

    return [build_glossed_sentence(fill_pattern(patterns[n % len(patterns)])) for n in range(count)]


@pytest.fixture
def run_draft(tmp_path):

    def run(sentences):
        (path := tmp_path / "text.conllu").write_text(format_conllu(sentences))
        return parse_conllu(format_conllu(api.draft(path).iter_sentences()))

    return run


def replace_cells(sentence, word_index, **cells):
    columns = {name: list(getattr(sentence, name)) for name in cells}
    for name, value in cells.items():
        columns[name][word_index] = value
    return replace(sentence, **columns)


@pytest.mark.parametrize(
    ("pattern", "word_index", "relation"),
    [
        ("N-ACC N V", 0, "obj"),
        ("N ga:=ACC N V", 0, "obj"),
        ("N ga:ACC V", 0, "obj"),
        ("to:DEF.ACC= N N V", 1, "obj"),
        ("N V N ye:ERG", 2, "nsubj"),
        ("V N ye:ERG N", 1, "nsubj"),
        ("V ye:ERG N", 2, "nsubj"),
    ],
)
def test_case_gloss_determines_the_relation_in_each_glossing_style(
    run_draft, pattern, word_index, relation
):
    drafts = run_draft(generate_text(pattern, "N V"))[::2]
    assert {sentence.deprels[word_index] for sentence in drafts} == {relation}


def test_a_noun_with_a_marker_is_not_nominative(run_draft):
    drafts = run_draft(generate_text("N N-ACC V", "N N ga:ACC V"))
    assert (drafts[1].feats[0], drafts[1].feats[1]) == ("Case=Nom", "_")


def test_correction_propagates_by_gloss_and_not_to_a_homograph(run_draft):
    initial = run_draft(generate_text("N V mo:=EMPH", "N V mo:=EMPH", "N mo:2SG V"))
    for index in (0, 1):
        initial[index] = replace_cells(initial[index], 2, upos="INTJ", deprels="discourse")
    drafts = run_draft(initial)
    clitics = [(s.upos[2], s.deprels[2]) for n, s in enumerate(drafts) if n % 3 < 2]
    assert set(clitics) == {("INTJ", "discourse")}
    assert {sentence.upos[1] for sentence in drafts[2::3]} == {"PRON"}


def test_update_propagates_a_twice_corrected_tag_to_another_form(tmp_path):
    text = generate_text("N ti:NEG V", "N N ta:NEG V")
    (path := tmp_path / "text.conllu").write_text(format_conllu(text))
    model = api.draft(path).fitted_model
    assert model.predict([text[1]]).sentences[0].upos[2] != "SCONJ"
    for sentence in list({tuple(s.forms): s for s in text[::2]}.values())[:2]:
        model = model.update(set_fixed_cell(sentence, 1, "UPOS", "SCONJ"))
    assert model.predict([text[1]]).sentences[0].upos[2] == "SCONJ"


@pytest.mark.short_training
def test_feats_absent_from_the_gold_keep_their_gloss_values(run_draft):
    initial = run_draft(generate_text("N N V", "mi:1SG ti:NEG V"))
    for index in range(0, 16, 2):
        initial[index] = replace_cells(
            replace_cells(initial[index], 0, feats="Case=Nom"), 1, feats="Case=Acc"
        )
        initial[index].comments = [*initial[index].comments, "# confirmed = yes"]
    drafts = run_draft(initial)
    assert [s.feats for s in drafts[1::2]] == [s.feats for s in initial[1::2]]
    assert "Person=1" in drafts[1].feats[0]
    assert {(s.feats[0], s.feats[1]) for s in drafts[16::2]} == {("Case=Nom", "Case=Acc")}


@pytest.mark.slow
@pytest.mark.short_training
def test_gold_without_feats_gets_those_of_its_glosses(run_draft, tmp_path):
    text = generate_text("N N-PL V")
    gold = [replace(s, feats=["_"] * 3, comments=[]) for s in run_draft(text)[:3]]
    (path := tmp_path / "gold.conllu").write_text(format_conllu(gold))
    drafts = list(api.draft(tmp_path / "text.conllu", gold=path).iter_sentences())
    assert {sentence.feats[1] for sentence in drafts} == {"Number=Plur"}


def test_conflict_is_resolved_independently_for_each_label():
    label_scores = MorphologyConflict(
        "FEATS", "VERB", "Tense=Past|VerbForm=Fin", "Tense=Pres"
    ).score_labels("Tense=Past")
    conflict = MorphologyConflict(
        "FEATS", "VERB", "Tense=Past|VerbForm=Fin|Voice=Pass", "Mood=Ind|Tense=Pres"
    )
    assert conflict.resolve(label_scores, is_exhaustive=True) == "Tense=Past|Voice=Pass"
    assert conflict.resolve(label_scores, is_exhaustive=False) == "Mood=Ind|Tense=Past|Voice=Pass"


def build_tag_probs(*tags, prob=0.9):
    other_prob = (1 - prob) / (len(UPOS_TAGS) - 1)
    return (
        other_prob + (prob - other_prob) * np.eye(len(UPOS_TAGS))[[TAG_TO_ID[tag] for tag in tags]]
    )


def test_tagger_weights_are_fitted_per_label_and_unseen_labels_follow_the_evidence():
    gold_tags = np.array([TAG_TO_ID["VERB"]] * 40 + [TAG_TO_ID["NOUN"]] * 40)
    evidence = build_tag_probs(*["ADJ"] * 40, *["NOUN"] * 40)
    mixture = fit_tagger_pool_weights(build_tag_probs(*["VERB"] * 80), evidence, gold_tags)
    pooled = pool_tag_probs(
        build_tag_probs(*["VERB"] * 3), build_tag_probs("ADJ", "NOUN", "INTJ"), mixture
    )
    assert [UPOS_TAGS[tag] for tag in pooled.argmax(axis=1)] == ["VERB", "NOUN", "INTJ"]


def test_more_accurate_source_gets_the_larger_weight_for_a_tag():
    right, wrong = build_tag_probs(*["NOUN"] * 50), build_tag_probs(*["ADJ"] * 50)
    weights = fit_source_pool_weights([right, wrong], np.full(50, TAG_TO_ID["NOUN"]), [1.0, 1.0])
    assert weights[0, TAG_TO_ID["NOUN"]] > 1 > weights[1, TAG_TO_ID["ADJ"]]
    assert weights[1, TAG_TO_ID["VERB"]] == 1


@pytest.mark.parametrize("seed", range(5))
def test_pool_gradient_matches_finite_differences(seed):
    rng = np.random.default_rng(seed)
    labels, tags = rng.integers(17, size=(6, 2)), rng.integers(17, size=6)
    arguments = rng.normal(size=(6, 17, 2)), labels, tags, np.ones(2)
    offsets, step = rng.normal(size=(2, 36))
    above, below = (
        compute_pool_loss(offsets + sign * 1e-6 * step, *arguments)[0] for sign in (1, -1)
    )
    assert (above - below) / 2e-6 == pytest.approx(
        compute_pool_loss(offsets, *arguments)[1] @ step, abs=1e-4
    )


@pytest.mark.parametrize(
    ("translation", "relations"),
    [
        ("The old goat chased a boy.", ["nsubj", "obj"]),
        ("Then the boys saw his goat.", ["obj", "nsubj"]),
        ("It is the goat of the boy.", [None, None]),
    ],
)
def test_subject_and_object_are_inferred_from_the_translation(translation, relations):
    sentence = replace(
        build_glossed_sentence("belu:goat daro:boy-PL", translation), upos=["NOUN"] * 2
    )
    glosses = list(map(parse_misc_gloss, sentence.misc))
    assert infer_relations_from_translation(sentence, glosses) == relations
