"""Tests of tag projection: the soft links, the classifier and the English tagger."""

from dataclasses import replace

import numpy as np
from mirror import GOLD_LINKS, GOLD_TARGET_TREES, PERMUTED_SENTENCES, SOURCE_TREES
from support import ENGLISH_PATH, REPOSITORY_ROOT, TINY_NETWORK_PATH, open_tagged_text

from spacy_ordersynth import ProjectSettings
from spacy_ordersynth.alignment.aligned_trees import AlignedTrees
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.corpus.ud_labels import UPOS_TAGS
from spacy_ordersynth.evidence.translations.classifier import load_link_classifier
from spacy_ordersynth.evidence.translations.english import (
    is_probably_english,
    tag_english_sentences,
)
from spacy_ordersynth.evidence.translations.features import (
    LinkCandidates,
    TargetWords,
    compute_link_probs,
)
from spacy_ordersynth.evidence.translations.tagging import fill_missing_tags, project_tag_priors
from spacy_ordersynth.evidence.translations.training import (
    build_link_examples,
    train_quantized_tagger,
)
from spacy_ordersynth.formats.conllu.treebanks import find_treebanks
from spacy_ordersynth.ml.tag_classifier import TagClassifier, TagClassifierExamples
from spacy_ordersynth.transfer import projection

UNTAGGED_TARGETS = [Sentence.from_words(sentence.forms) for sentence in GOLD_TARGET_TREES]


def compute_tag_accuracy(tagged, gold):
    pairs = [
        pair for actual, expected in zip(tagged, gold) for pair in zip(actual.upos, expected.upos)
    ]
    return np.mean([tag == gold_tag for tag, gold_tag in pairs])


def test_soft_links_find_each_words_translation():
    sources, targets = TargetWords(SOURCE_TREES), TargetWords(GOLD_TARGET_TREES)
    candidates = LinkCandidates.from_sentence_pairs(SOURCE_TREES, GOLD_TARGET_TREES)
    probs = compute_link_probs(candidates, sources.type_ids, targets.type_ids)
    is_true = [sources.forms[s] == targets.forms[t][::-1] for s, t in zip(*candidates)]
    assert np.mean(is_true) < 0.2 and np.average(is_true, weights=probs) > 0.6


def test_the_classifier_finds_a_postposition_that_the_translation_lacks():
    """The postposition has no link, so voting gives it no tag."""
    targets, links = [], []
    for sentence, order in zip(GOLD_TARGET_TREES, (order for _, order in PERMUTED_SENTENCES)):
        forms, pair = [], []
        for form, relation, source in zip(sentence.forms, sentence.deprels, order):
            pair.append((source, len(forms)))
            forms += [form, "wo"] if relation == "obj" else [form]
        targets.append(Sentence.from_words(forms))
        links.append(pair)

    def predict_postposition_probs(classifier):
        priors = project_tag_priors(
            [AlignedTrees("en", SOURCE_TREES, links)], targets, classifier, 0
        )
        is_postposition = [form == "wo" for s in targets for form in ("", *s.forms)]
        return priors.get_tag_probs(targets)[is_postposition].mean(axis=0)

    assert not predict_postposition_probs(None).any()
    assert UPOS_TAGS[predict_postposition_probs(load_link_classifier()).argmax()] in ("ADP", "PART")


def test_wrong_links_are_outvoted_and_input_tags_are_preserved():
    sources = [
        replace(s, upos=["INTJ"] * len(s)) if n % 8 == 1 else s for n, s in enumerate(SOURCE_TREES)
    ]
    targets = [
        replace(UNTAGGED_TARGETS[0], upos=["SYM", *UNTAGGED_TARGETS[0].upos[1:]]),
        *UNTAGGED_TARGETS[1:],
    ]
    tagged = fill_missing_tags(
        [AlignedTrees("en", sources, GOLD_LINKS)], targets, load_link_classifier(), 0
    )
    assert tagged[0].upos[0] == "SYM"
    assert compute_tag_accuracy(tagged[1::8], GOLD_TARGET_TREES[1::8]) > 0.8


def test_long_sentence_has_priors_for_each_segment():
    forms = [form for sentence in SOURCE_TREES[:30] for form in sentence.forms]
    tags = [tag for sentence in SOURCE_TREES[:30] for tag in sentence.upos]
    long_sentence = Sentence.from_words(forms, tags)
    source = AlignedTrees(
        "en", [long_sentence], [[(word, word) for word in range(len(long_sentence))]]
    )
    priors = project_tag_priors(
        [source], [Sentence.from_words(long_sentence.forms)], load_link_classifier(), 0
    )
    segments = priors.find_unsampled_sentences([])
    assert (
        len(segments) > 1
        and [form for segment in segments for form in segment.forms] == long_sentence.forms
    )
    assert priors.get_tag_probs(segments).any(axis=1).sum() == len(long_sentence)


def test_a_classifier_learns_and_its_file_gives_the_same_probabilities(tmp_path):
    tags = np.arange(340) % len(UPOS_TAGS)
    features = np.eye(len(UPOS_TAGS), dtype=np.float32)[tags]
    classifier = TagClassifier.train(
        [TagClassifierExamples(features, tags, np.ones(len(tags)))], seed=0, step_count=100
    )
    classifier.save(tmp_path / "classifier.zip")
    probs = load_link_classifier(tmp_path / "classifier.zip").predict_probs(features)
    assert (probs == classifier.predict_probs(features)).all()
    assert (probs.argmax(axis=1) == tags).all()


def test_the_english_tagger_tags_english_that_it_has_not_seen():
    english = list(open_tagged_text(ENGLISH_PATH))
    tagged = tag_english_sentences([Sentence.from_words(s.forms) for s in english])
    assert compute_tag_accuracy(tagged, english) > 0.9
    assert is_probably_english(english) and not is_probably_english(GOLD_TARGET_TREES)


def test_quantized_tagger_fits_its_training_data():
    assert (
        compute_tag_accuracy(train_quantized_tagger(SOURCE_TREES).tag(SOURCE_TREES), SOURCE_TREES)
        > 0.9
    )


def test_on_a_real_language_that_it_has_not_seen_the_classifier_beats_a_vote(data):
    (treebank,) = find_treebanks([str(data / "ud-more" / "UD_Naga-Suansu")])
    features, tags, _ = build_link_examples(treebank)
    held_out = load_link_classifier(REPOSITORY_ROOT / "benchmarks" / "held-out-classifier.zip")
    votes = features[:, len(UPOS_TAGS) : 2 * len(UPOS_TAGS)].copy()
    votes[:, UPOS_TAGS.index("NOUN")] += 1e-6
    vote_accuracy = np.mean(votes.argmax(axis=1) == tags)
    assert (
        0.3
        < vote_accuracy
        < np.mean(held_out.predict_probs(features).argmax(axis=1) == tags) - 0.03
    )


def test_classifier_trained_on_an_excluded_language_is_not_used(monkeypatch):
    classifiers = []
    monkeypatch.setattr(
        projection,
        "fill_missing_tags",
        lambda *args: classifiers.append(args[2]) or GOLD_TARGET_TREES,
    )
    for language in ("bej", "ga"):
        settings = ProjectSettings(partial=True, exclude=language, network=TINY_NETWORK_PATH)
        projection.project_trees(
            [AlignedTrees("en", SOURCE_TREES, GOLD_LINKS)], UNTAGGED_TARGETS, settings
        )
    assert classifiers[0] is None and classifiers[1] is not None
