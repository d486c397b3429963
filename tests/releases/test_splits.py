"""The splits satisfy UD's rules as a treebank grows, and no text is in two of them."""

import random
from collections import Counter
from itertools import pairwise

import pytest
from release_corpora import make_sentence, read_release, release_corpus
from udtools import Validator

import spacy_ordersynth as api
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.releases.splits import assign_splits


def make_document(name, lengths):
    sentences = [Sentence.from_words([f"{name}-{i}"] * length) for i, length in enumerate(lengths)]
    sentences[0].comments = ["# newdoc"]
    return sentences


def count_words(sentences, splits):
    counts = Counter()
    for sentence, split in zip(sentences, splits, strict=True):
        counts[split] += len(sentence)
    return counts


@pytest.mark.parametrize("seed", range(30))
def test_a_growing_treebank_always_has_splits_that_ud_accepts(seed):
    rng = random.Random(seed)
    max_document_length = rng.choice([3, 30, 300])
    corpus = []
    while sum(map(len, corpus)) < 45_000:
        lengths = rng.choices(range(1, 200), k=rng.randint(1, max_document_length))
        corpus += make_document(len(corpus), lengths)
    for sentence in rng.sample(corpus, rng.choice([0, 20])):
        sentence.forms = rng.choice(corpus).forms
    order = list(range(len(corpus)))
    if seed % 2:  # Sentences are confirmed in any order, after the first of each document.
        order.sort(key=lambda index: 0 if corpus[index].comments else rng.random())
    previous, had_train = {}, False
    for size in sorted({*rng.sample(range(1, len(corpus)), 12), len(corpus)}):
        indices = sorted(order[:size])
        sentences = [corpus[index] for index in indices]
        splits = assign_splits(sentences, list(map(previous.get, indices)))
        counts = count_words(sentences, splits)
        if counts.total() <= 20_000:
            assert set(splits) == {"test"}
        else:
            assert counts["train"] >= 10_000
            assert counts["test"] >= 10_000 or counts.total() < 20_200
        assert counts.total() > 30_000 or not counts["dev"]
        pairs = {(tuple(sentence.forms), split) for sentence, split in zip(sentences, splits)}
        assert len(pairs) == len(dict(pairs))
        current = dict(zip(indices, splits))
        moves = {(old, current[index]) for index, old in previous.items() if current[index] != old}
        assert moves <= (set() if had_train else {("test", "train")})
        previous, had_train = current, "train" in splits


def test_a_first_release_keeps_documents_whole_and_gives_dev_a_tenth():
    documents = (make_document(index, [100] * (5 + index % 7)) for index in range(60))
    sentences = [sentence for document in documents for sentence in document]
    splits = assign_splits(sentences, [None] * len(sentences))
    assert all(s.comments for s, (a, b) in zip(sentences[1:], pairwise(splits)) if a != b)
    counts = count_words(sentences, splits)
    assert 10_000 <= counts["test"] < 11_100
    assert 0 <= counts["dev"] - (counts["train"] + counts["dev"]) / 10 < 1_100


@pytest.mark.parametrize(
    ("lengths", "expected"),
    [([6000, 7000, 4000, 3001], {"test": 10_000, "train": 10_001}),
     ([7000, 7000, 7000], {"test": 7000, "train": 14_000})],
)  # fmt: skip
def test_an_exact_division_is_found_and_train_comes_first_if_there_is_none(lengths, expected):
    sentences = make_document("a", lengths)
    assert count_words(sentences, assign_splits(sentences, [None] * len(lengths))) == expected


def make_documents(count, sentence_count, period=1000):
    return [
        make_sentence(
            f"d{document}-{index}",
            *[f"newdoc id = d{document}"] * (index == 0),
            length=50,
            seed=f"{document % period}-{index}",
        )
        for document in range(count)
        for index in range(sentence_count)
    ]


@pytest.mark.slow
def test_three_large_documents_are_divided_when_the_treebank_passes_20000_words(tmp_path):
    sentences = make_documents(3, 140)
    assert release_corpus(tmp_path, sentences[:300]).sentences == {"test": 300}
    result = release_corpus(tmp_path, sentences)
    assert result.sentences == {"train": 200, "test": 220}
    assert "moved to another split: 80" in result.summary()
    assert read_release(result.folder, "*train.conllu")["d1-80"].get_comment("newdoc id") == "d1"
    paths = sorted(map(str, result.folder.glob("*.conllu")))
    state = Validator(lang="ud", level=3, output=None).validate_files(paths)
    assert not [incident for incident in state.error_tracker if incident.is_error()]


@pytest.mark.slow
def test_a_repeated_document_is_in_one_split(tmp_path):
    result = release_corpus(tmp_path, make_documents(24, 20, period=23))
    train, test = (read_release(result.folder, f"*{split}.conllu") for split in ("train", "test"))
    assert {"d0-0", "d23-0"} <= test.keys() and len(train) + len(test) == 480
    train_texts = {sentence.get_comment("text") for sentence in train.values()}
    assert not train_texts & {sentence.get_comment("text") for sentence in test.values()}
    assert "are in its split: 20" in result.summary()


@pytest.mark.slow
def test_check_lists_duplicates(tmp_path):
    (path := tmp_path / "in.conllu").write_text("".join(make_documents(3, 1, period=2)))
    result = api.check(path)
    assert result.as_json()["duplicates"] == [["d0-0", "d2-0"]] and not result.errors
    assert "  d0-0, d2-0\n" in result.text()


def test_duplicates_that_were_released_in_two_splits_move_to_test():
    sentences = make_document("a", [10_000, 10_000, 5]) + make_document("b", [5])
    sentences[3].forms = sentences[2].forms
    previous = ["train", "test", "train", "test"]
    assert assign_splits(sentences, previous) == ["train", "test", "test", "test"]
