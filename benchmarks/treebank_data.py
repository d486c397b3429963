"""Finds, splits, strips and writes the treebanks that the benchmarks use."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import batched
from pathlib import Path

import numpy as np
from common import BENCHMARKS_DIRECTORY
from conllu import TokenList
from conllu.parser import DEFAULT_FIELDS

from spacy_ordersynth import read

MAX_SPLIT_WORDS = 15_000
HELD_OUT_NETWORK = str(BENCHMARKS_DIRECTORY / "held-out-network.zip")
HELD_OUT_TAGGER = str(BENCHMARKS_DIRECTORY / "held-out-glosses.zip")
SENTENCES_PER_PARAGRAPH = 5


def find_split_file(data: Path, treebank: str, split: str) -> Path:
    """Return the CoNLL-U file of `split` for a `treebank` of `ud`, such as "English-EWT"."""
    return next((data / "ud" / f"UD_{treebank}").glob(f"*-{split}.conllu"))


def get_treebank_name(directory: str) -> str:
    """Return "English-EWT" for the `directory` "ud/UD_English-EWT"."""
    return directory.partition("UD_")[2]


def read_all_splits(directory: Path) -> list[TokenList]:
    """Return the trees of all CoNLL-U files in `directory`, ordered by file name."""
    return [tree for path in sorted(directory.glob("*.conllu")) for tree in read(path)]


@dataclass(frozen=True)
class TreebankSplits:
    """The splits of a treebank that can be a source or a target of transfer.

    Attributes:
        code: The language code.
        train: The trees to use when the treebank is a source.
        sample: The target's text. Fitting reads its tags, and only the oracle reads its trees.
        test: The target's trees to score.
    """

    code: str
    train: list[TokenList]
    sample: list[TokenList]
    test: list[TokenList]


@cache
def load_splits(data: Path, treebank: str) -> TreebankSplits:
    """Load a treebank of `ud`, with at most MAX_SPLIT_WORDS words in each split.

    If `sample` or `test` would have under 2,000 words, they are pooled and then halved.
    """
    paths = (data / "ud" / treebank).glob("*.conllu")
    files = {path.stem.rpartition("-")[2]: path for path in paths}
    sample, test = (list(read(files[name])) if name in files else [] for name in ("dev", "test"))
    if "train" in files and count_words(sample) < 5000:
        sample = [*read(files["train"]), *sample]
    train = sample
    if min(count_words(sample), count_words(test)) < 2000:
        train = sample + test
        sample, test = train[: len(train) // 2], train[len(train) // 2 :]
    code = next(iter(files.values())).name.partition("_")[0]
    splits = (list(read(split, words=MAX_SPLIT_WORDS)) for split in (train, sample, test))
    return TreebankSplits(code, *splits)


@dataclass(frozen=True)
class BenchmarkTarget:
    """A language that the network and the atlas must not be trained on. Only `test` is scored."""

    name: str
    code: str
    dev: list[TokenList]
    test: list[TokenList]
    network_path: str | None  # None selects the built-in network.


def list_target_directories(data: Path, held_out: bool) -> list[str]:
    """Return the target treebanks' directories, relative to `data`.

    With `held_out`, these are the tuning languages. Otherwise they are the treebanks of
    `ud-unseen`, which are reserved for final scores.
    """
    if not held_out:
        return sorted(f"ud-unseen/{path.name}" for path in data.glob("ud-unseen/UD_*"))
    codes = (BENCHMARKS_DIRECTORY / "held-out.txt").read_text().split()
    paths = [*data.glob("ud/*/*.conllu"), *data.glob("ud-more/*/*.conllu")]
    held_out_paths = (path for path in paths if path.name.split("_")[0] in codes)
    return sorted({str(path.parent.relative_to(data)) for path in held_out_paths})


def filter_directories(directories: list[str], names: Sequence[str] | None) -> list[str]:
    """Return the `directories` that contain one of `names`, or all if there are no `names`."""
    if not names:
        return directories
    return [directory for directory in directories if any(name in directory for name in names)]


@cache
def load_benchmark_target(data: Path, directory: str) -> BenchmarkTarget:
    """Load the target in `directory`, which is relative to `data`.

    A tuning treebank is sampled down to 2 * MAX_SPLIT_WORDS words, and halved into dev and test.
    """
    files = sorted((data / directory).glob("*.conllu"))
    name = get_treebank_name(directory)
    code = files[0].name.partition("_")[0]
    if directory.startswith("ud-unseen"):
        dev, test = (list(read(path)) for path in files)
        return BenchmarkTarget(name, code, dev, test, None)
    trees = list(read((tree for path in files for tree in read(path)), words=2 * MAX_SPLIT_WORDS))
    half = len(trees) // 2
    return BenchmarkTarget(name, code, trees[:half], trees[half:], HELD_OUT_NETWORK)


def load_encoder_target(data: Path, directory: str, max_test_words: int) -> BenchmarkTarget:
    """Load a treebank of `ud-encoder`, and halve it into dev and test."""
    trees = read_all_splits(data / directory)
    half = len(trees) // 2
    test = list(read(trees[half:], words=max_test_words))
    return BenchmarkTarget(directory, "", trees[:half], test, None)


def count_words(sentences: Iterable[TokenList]) -> int:
    """Count the syntactic words, which excludes multiword tokens and empty nodes."""
    return sum(isinstance(token["id"], int) for sentence in sentences for token in sentence)


def count_leading_sentences(trees: Sequence[TokenList], min_words: int) -> int:
    """Return the length of the shortest prefix of `trees` with `min_words` words, or of all."""
    cumulative_words = np.cumsum([count_words([tree]) for tree in trees])
    return min(len(trees), int(np.searchsorted(cumulative_words, min_words)) + 1)


def keep_words_and_tags(sentences: Iterable[TokenList], *extra_columns: str) -> list[TokenList]:
    """Copy the syntactic words of `sentences` with only ID, FORM, UPOS and `extra_columns`."""
    return _select_columns(sentences, ("id", "form", "upos", *extra_columns))


def keep_words_only(sentences: Iterable[TokenList]) -> list[TokenList]:
    """Copy the syntactic words of `sentences` with only ID and FORM."""
    return _select_columns(sentences, ("id", "form"))


def _select_columns(sentences: Iterable[TokenList], columns: Sequence[str]) -> list[TokenList]:
    return [
        TokenList([{name: t[name] for name in columns} for t in tree if isinstance(t["id"], int)])
        for tree in sentences
    ]


def format_conllu(sentences: Iterable[TokenList]) -> str:
    """Serialize `sentences` with all ten columns. A missing column is written as `_`."""
    blocks = []
    for sentence in sentences:
        words = [{name: word.get(name) for name in DEFAULT_FIELDS} for word in sentence]
        blocks.append(TokenList(words, sentence.metadata).serialize())
    return "".join(blocks)


def write_conllu(sentences: Iterable[TokenList], path: Path) -> Path:
    """Write `sentences` as CoNLL-U, and return `path`."""
    path.write_text(format_conllu(sentences))
    return path


def take_prefix(trees: list[TokenList], min_words: int) -> list[TokenList]:
    """Return the shortest prefix of `trees` with at least `min_words` words, or all of `trees`."""
    return trees[: count_leading_sentences(trees, min_words)]


def write_paragraphs(sentences: Sequence[TokenList], path: Path) -> Path:
    """Write `sentences` as raw text with a paragraph on each line, and return `path`."""
    texts = (sentence.metadata["text"] for sentence in sentences)
    paragraphs = batched(texts, SENTENCES_PER_PARAGRAPH, strict=False)
    path.write_text("".join(" ".join(paragraph) + "\n" for paragraph in paragraphs))
    return path
