"""Measures `draft --encoder`, on languages inside and outside the encoder's pretraining data.

Parts: accuracy, paragraphs, unread, gold, student, rival, precision, speed, memory. The text is a
sample of test.
"""

import logging
import os
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from common import create_argument_parser, print_markdown_table, print_table_with_mean
from conllu import TokenList
from processes import run_ordersynth
from score_cache import measure_cases
from scoring import draft_and_score_paragraphs, score_feats, score_tags_and_trees
from treebank_data import (
    count_words,
    find_split_file,
    get_treebank_name,
    keep_words_and_tags,
    keep_words_only,
)

from spacy_ordersynth import DraftSettings, draft, read

ENCODER = "FacebookAI/xlm-roberta-base"
ENCODER_SETTINGS = DraftSettings(encoder=ENCODER)
TEST_WORDS, GOLD_WORDS, STUDENT_WORDS, TIMED_WORDS = 3000, 1000, 50_000, 2500
BASELINE_BATCH_SIZE = 32
PRECISIONS = ("float32", "bfloat16", "int8")


@cache
def load_split_sample(directory: Path, split: str, max_words: int) -> list[TokenList]:
    """Return a sample of at most `max_words` words of `split`, or [] if there is no such file."""
    return [
        tree for path in directory.glob(f"*-{split}.conllu") for tree in read(path, words=max_words)
    ]


class UnknownLanguageWarningCounter(logging.Handler):
    """Counts the warnings that the encoder was probably not pretrained on the language."""

    count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += "probably not pretrained" in record.getMessage()


def score_encoder_draft(data: Path, case: tuple[str]) -> list[float]:
    """Return the scores from untagged words, then from gold tags without and with the encoder."""
    test = load_split_sample(data / case[0], "test", TEST_WORDS)
    counter = UnknownLanguageWarningCounter()
    logging.getLogger("ordersynth").addHandler(counter)
    result = draft(keep_words_only(test), ENCODER_SETTINGS)
    predicted = list(result)
    row = [*score_tags_and_trees(test, predicted), np.mean(result.expected_uas()), counter.count]
    row.append(score_feats(test, predicted)[0])
    for settings in (DraftSettings(), ENCODER_SETTINGS):
        row += score_tags_and_trees(test, list(draft(keep_words_and_tags(test), settings)))[1:]
    return row


def score_paragraphs(data: Path, case: tuple[str]) -> list[float]:
    """Return the official scores of a draft of raw paragraphs."""
    test = load_split_sample(data / case[0], "test", TEST_WORDS)
    scores, _ = draft_and_score_paragraphs(test, ENCODER_SETTINGS)
    return [scores[name] for name in ("Words", "Sentences", "UPOS", "UAS", "LAS")]


def score_encoder_with_gold(data: Path, case: tuple[str]) -> list[float]:
    """Return the UAS and LAS from GOLD_WORDS gold words, without and with the encoder."""
    test = load_split_sample(data / case[0], "test", TEST_WORDS)
    dev = load_split_sample(data / case[0], "dev", GOLD_WORDS)
    gold = keep_words_and_tags(dev, "head", "deprel")
    row = []
    for settings in (DraftSettings(), ENCODER_SETTINGS):
        predicted = draft(keep_words_only(test), settings, gold=gold)
        row += score_tags_and_trees(test, predicted)[1:]
    return row


def score_student(data: Path, case: tuple[str]) -> list[float]:
    """Return the student's number of training words, the teacher's UAS and the student's UAS.

    The student is trained on dev and on the sentences of test that are not scored.
    """
    test = load_split_sample(data / case[0], "test", TEST_WORDS)
    test_texts = {tree.metadata["text"] for tree in test}
    all_trees = (
        tree
        for split in ("dev", "test")
        for tree in load_split_sample(data / case[0], split, STUDENT_WORDS)
    )
    text = keep_words_only(tree for tree in all_trees if tree.metadata["text"] not in test_texts)
    models = (
        draft(text, DraftSettings(encoder=ENCODER, student=is_student)).model
        for is_student in (False, True)
    )
    drafts = (list(draft(keep_words_only(test), model=model)) for model in models)
    return [count_words(text), *(score_tags_and_trees(test, predicted)[1] for predicted in drafts)]


def compare_with_fine_tuning(data: Path, case: tuple[str]) -> list[float]:
    """Return the scores and CPU seconds of a fine-tuned biaffine parser, and then of `draft`.

    Each time covers loading, training and parsing, with the cache disabled.
    """
    import torch
    from fine_tuned import train_biaffine_parser

    os.environ["ORDERSYNTH_CACHE_MB"] = "0"
    torch.set_num_threads(1)
    test = load_split_sample(data / case[0], "test", TEST_WORDS)
    dev = load_split_sample(data / case[0], "dev", GOLD_WORDS)
    gold = keep_words_and_tags(dev, "head", "deprel")
    start = time.process_time()
    model = train_biaffine_parser(ENCODER, gold)
    row = score_tags_and_trees(test, model.parse(keep_words_and_tags(test)))[1:]
    row.append(time.process_time() - start)
    row.append(score_tags_and_trees(gold, model.parse(gold))[1])
    start = time.process_time()
    predicted = list(draft(keep_words_only(test), ENCODER_SETTINGS, gold=gold))
    return [*row, *score_tags_and_trees(test, predicted)[1:], time.process_time() - start]


def score_precisions(data: Path, case: tuple[str]) -> list[float]:
    """Return the UAS with the encoder in each of PRECISIONS."""
    test = load_split_sample(data / case[0], "test", TEST_WORDS)
    row = []
    for precision in PRECISIONS:
        os.environ["ORDERSYNTH_PRECISION"] = precision
        predicted = draft(keep_words_only(test), ENCODER_SETTINGS)
        row.append(score_tags_and_trees(test, predicted)[1])
    del os.environ["ORDERSYNTH_PRECISION"]
    return row


def report_memory(data: Path, sizes: list[int]) -> None:
    """Print the cost of drafting each of `sizes` words of English, with the cache disabled.

    The words of each sentence are rotated to obtain enough distinct sentences.
    """
    os.environ["ORDERSYNTH_CACHE_MB"] = "0"
    train = keep_words_only(read(find_split_file(data, "English-EWT", "train")))
    rows = []
    for size in sizes:
        rotations = (
            [t["form"] for t in tree[shift:] + tree[:shift]]
            for shift in range(10)
            for tree in train
        )
        lines, word_count = [], 0
        while word_count < size:
            forms = next(rotations)
            lines.append(" ".join(forms) + "\n")
            word_count += len(forms)
        with tempfile.TemporaryDirectory() as directory:
            text = Path(directory, "text.txt")
            text.write_text("".join(lines))
            options = ["--layout", "tokenized", "--encoder", ENCODER]
            cost = run_ordersynth("draft", text, *options)
        rows.append([f"{size:,}", cost.seconds, round(cost.peak_megabytes)])
    print_markdown_table(["words", "seconds", "MB"], rows)


def report_speed(data: Path) -> None:
    """Time only the encoding step, on all cores, with the models loaded and the cache disabled."""
    import torch
    from transformers import AutoModel, AutoTokenizer

    from spacy_ordersynth.evidence.encoder.transformer import TransformerEncoder

    os.environ["ORDERSYNTH_CACHE_MB"] = "0"
    sample = read(find_split_file(data, "Finnish-TDT", "dev"), words=TIMED_WORDS)
    sentences = [[token["form"] for token in tree] for tree in keep_words_only(sample)]
    tokenizer = AutoTokenizer.from_pretrained(ENCODER)
    model = AutoModel.from_pretrained(ENCODER, use_kernels=False).eval()

    @torch.inference_mode()
    def encode_baseline(texts: list[list[str]]) -> None:
        for start in range(0, len(texts), BASELINE_BATCH_SIZE):
            batch = texts[start : start + BASELINE_BATCH_SIZE]
            model(**tokenizer(batch, is_split_into_words=True, padding=True, return_tensors="pt"))

    def count_subwords(words: list[str]) -> int:
        return len(tokenizer(words, is_split_into_words=True).input_ids)

    encoder = TransformerEncoder(ENCODER)
    systems = {
        "`transformers`, float32": encode_baseline,
        "the same, in batches by length": lambda texts: encode_baseline(
            sorted(texts, key=count_subwords)
        ),
        f"ours, {encoder.precision}": encoder.encode_sentences,
    }
    for precision in sorted({"float32", "int8"} - {encoder.precision}):
        variant = TransformerEncoder(ENCODER, precision=precision)
        systems[f"ours, held to {precision}"] = variant.encode_sentences
    seconds = {}
    for name, encode in systems.items():
        encode([["warm", "up"]])
        start = time.perf_counter()
        encode(sentences)
        seconds[name] = time.perf_counter() - start
    baseline_seconds = next(iter(seconds.values()))
    rows = (
        [name, round(TIMED_WORDS / elapsed), baseline_seconds / elapsed]
        for name, elapsed in seconds.items()
    )
    print_markdown_table(["encoding", "words a second", "times as fast"], rows)


def report_collection(
    data: Path, collection: str, measure: Callable, columns: list[str], needs_dev: bool = False
) -> None:
    """Print the scores of `measure` for each treebank in the directory `collection` of `data`."""
    paths = sorted(data.glob(f"{collection}/UD_*"))
    if needs_dev:
        paths = [path for path in paths if any(path.glob("*-dev*"))]
    results = measure_cases(measure, data, [(str(path.relative_to(data)),) for path in paths])
    names = [get_treebank_name(path.name) for path in paths]
    print_table_with_mean([collection, *columns], names, results.values())


def main() -> None:
    parts = ["accuracy", "paragraphs", "unread", "gold", "student", "rival", "precision"]
    parts += ["speed", "memory"]
    parser = create_argument_parser(__doc__, parts)
    parser.add_argument(
        "--words", type=int, nargs="+", default=[50_000, 500_000], help="text sizes for `memory`"
    )
    options = parser.parse_args()
    data = options.data
    comparison_columns = ["UAS", "LAS", "with the encoder: UAS", "LAS"]
    columns = ["tags", "UAS", "LAS", "stated UAS", "warned", "FEATS precision"]
    columns += [f"gold tags: {comparison_columns[0]}", *comparison_columns[1:]]
    if "accuracy" in options.parts:
        report_collection(data, "ud-encoder", score_encoder_draft, columns)
    if "paragraphs" in options.parts:
        report_collection(
            data, "ud-encoder", score_paragraphs, ["Words", "Sentences", "UPOS", "UAS", "LAS"]
        )
    if "unread" in options.parts:
        report_collection(data, "ud-unseen", score_encoder_draft, columns)
    if "gold" in options.parts:
        for collection in ("ud-encoder", "ud-unseen"):
            report_collection(
                data, collection, score_encoder_with_gold, comparison_columns, needs_dev=True
            )
    if "student" in options.parts:
        columns = ["words", "teacher's UAS", "student's UAS"]
        report_collection(data, "ud-encoder", score_student, columns, needs_dev=True)
    if "rival" in options.parts:
        columns = ["fine-tuned: UAS", "LAS", "seconds", "UAS on its gold", "ours: UAS", "LAS"]
        report_collection(
            data, "ud-encoder", compare_with_fine_tuning, [*columns, "seconds"], needs_dev=True
        )
    if "precision" in options.parts:
        columns = [f"UAS in {precision}" for precision in PRECISIONS]
        report_collection(data, "ud-encoder", score_precisions, columns)
    if "memory" in options.parts:
        report_memory(data, options.words)
    if "speed" in options.parts:
        report_speed(data)


if __name__ == "__main__":
    main()
