"""Checks the accuracy of each drafting method on a small sample of a development language.

The held-out models were not trained on these languages. Each minimum is about two points below the
measured score, which varies slightly between processors.
"""

import pytest
from conllu import TokenList
from support import REPOSITORY_ROOT

import spacy_ordersynth as api

NETWORK = str(REPOSITORY_ROOT / "benchmarks" / "held-out-network.zip")
GLOSS_TAGGER = str(REPOSITORY_ROOT / "benchmarks" / "held-out-glosses.zip")


def read_sample(data, treebank, words):
    (path,) = data.glob(f"ud*/UD_{treebank}/*-test.conllu")
    return list(api.read(path, words=words))


def get_words(tree):
    return [token for token in tree if isinstance(token["id"], int)]


def select_columns(trees, *columns):
    """Return copies of `trees` with only ID, FORM and `columns`."""
    kept = ("id", "form", *columns)
    return [TokenList([{name: t[name] for name in kept} for t in get_words(s)]) for s in trees]


def compute_scores(gold, drafted):
    """Return the percentages of tags, UAS, LAS, FEATS and lemmas."""
    drafted = list(drafted)[-len(gold) :]
    pairs = [pair for a, b in zip(gold, drafted) for pair in zip(get_words(a), get_words(b))]
    scores = api.evaluate(gold, parsed=drafted)
    for column in ("upos", "feats", "lemma"):
        scores[column] = 100 * sum(a[column] == b[column] for a, b in pairs) / len(pairs)
    return scores


def assert_at_least(scores, **minimums):
    assert not {name: scores[name] for name, minimum in minimums.items() if scores[name] < minimum}


@pytest.fixture(scope="module")
def sorbian(data):
    """Return about 500 words for training, and 2,000 for testing."""
    trees = read_sample(data, "Upper_Sorbian-UFAL", 2500)
    return trees[::5], [tree for index, tree in enumerate(trees) if index % 5]


def test_accuracy_on_tagged_text_with_and_without_gold(sorbian):
    gold, test = sorbian
    settings = api.DraftSettings(network=NETWORK)
    assert_at_least(
        compute_scores(test, api.draft(select_columns(test, "upos"), settings)), uas=82.5, las=76
    )
    assert_at_least(
        compute_scores(test, api.draft(select_columns(test, "upos"), settings, gold=gold)),
        uas=83.5,
        las=78.5,
    )


def test_accuracy_on_raw_text_with_batch_and_incremental_gold(sorbian, tmp_path):
    gold, test = sorbian
    (text := tmp_path / "text.txt").write_text("".join(s.metadata["text"] + "\n" for s in test))
    settings = api.DraftSettings(network=NETWORK)
    fitted = api.draft(text, settings, gold=gold)
    is_same_tokenization = [
        select_columns([a]) == select_columns([b]) for a, b in zip(test, fitted, strict=True)
    ]
    scores = compute_scores(test, api.draft(select_columns(test), model=fitted.model))
    scores["sentences"] = 100 * sum(is_same_tokenization) / len(is_same_tokenization)
    assert_at_least(scores, sentences=96, upos=83.5, uas=69.5, las=62, feats=60, lemma=77.5)

    model = api.draft(text, settings, gold=gold[:6]).model
    initial_scores = compute_scores(test, api.draft(select_columns(test), model=model))
    for sentence in api.read(gold[6:]).iter_sentences():
        model = model.update(sentence)
    updated_scores = compute_scores(test, api.draft(select_columns(test), model=model))
    assert_at_least(updated_scores, upos=81, las=58, feats=59, lemma=76)
    assert all(
        updated_scores[name] > initial_scores[name] + 2
        for name in ("upos", "las", "feats", "lemma")
    )


def test_accuracy_from_glosses(data):
    trees = read_sample(data, "Beja-Autogramm", 2500)
    settings = api.DraftSettings(gloss_tagger=GLOSS_TAGGER)
    assert_at_least(
        compute_scores(trees, api.draft(select_columns(trees, "misc"), settings)),
        upos=84.5,
        uas=53.5,
        las=37,
    )


def test_accuracy_from_translations(data, tmp_path):
    """The built-in tag classifier has learned from Beja, so this is no score of transfer."""
    trees = read_sample(data, "Beja-Autogramm", 6000)
    lines = (tree.metadata.get("text_en", "") + "\n" for tree in trees)
    (english := tmp_path / "english.txt").write_text("".join(lines))
    drafted = api.draft(
        select_columns(trees), api.DraftSettings(network=NETWORK), translations=english
    )
    assert_at_least(
        compute_scores(trees, drafted), upos=65, uas=49, las=27
    )  # The aligner takes no seed.


def test_accuracy_from_an_encoder(data):
    """Its built-in weights have learned from German, so this is no score of transfer."""
    trees = read_sample(data, "German-GSD", 1000)
    drafted = api.draft(select_columns(trees), api.DraftSettings(encoder="xlm-roberta-base"))
    assert_at_least(compute_scores(trees, drafted), upos=93, uas=85, las=79.5)


def test_accuracy_from_a_dictionary(data):
    trees = read_sample(data, "Sicilian-STB", 2500)
    lexicon = data / "lexicons" / "wiktionary-tuning" / "Sicilian.tsv.xz"
    settings = api.DraftSettings(lexicon=[lexicon], network=NETWORK, gloss_tagger=GLOSS_TAGGER)
    scores = compute_scores(trees, api.draft(select_columns(trees), settings))
    assert_at_least(scores, upos=78, uas=69.5, las=53, lemma=54)
