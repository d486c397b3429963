"""Reorders English toward a target that has only words, for the languages of `ud-encoder`.

Parts: order (a delexicalized parser), spacy (`examples/encoder.cfg`). The target's text is dev or,
if there is no dev file, the words of test.
"""

import tempfile
from pathlib import Path

import numpy as np
import spacy
from common import EXAMPLES_DIRECTORY, REPOSITORY_ROOT, create_argument_parser
from conllu import TokenList
from encoder import TEST_WORDS, load_split_sample, report_collection
from evidence import ENCODER
from processes import run_spacy_train
from score_cache import measure_with_cache
from scoring import score_tags_and_trees, train_and_score_uas
from spacy.tokens import Doc
from treebank_data import find_split_file, keep_words_and_tags, keep_words_only

from spacy_ordersynth import FitSettings, PermuteSettings, fit, permute, read

SEEDS = (0, 1, 2)
TRAINING_WORDS = 12_000


def load_target_text(directory: Path) -> list[TokenList]:
    """Return a sample of dev, or of test if `directory` has no dev file."""
    dev = load_split_sample(directory, "dev", TEST_WORDS)
    return dev or load_split_sample(directory, "test", TEST_WORDS)


def score_target_orders(data: Path, case: tuple[str]) -> list[float]:
    """Return the mean UAS of English: unchanged, and reordered by words and by gold tags."""
    text = load_target_text(data / case[0])
    test = load_split_sample(data / case[0], "test", 15_000)
    english = list(read(find_split_file(data, "English-EWT", "dev")))
    models = (
        fit(english, keep_words_only(text), FitSettings(encoder=ENCODER)),
        fit(english, keep_words_and_tags(text)),
    )
    row = [np.mean([train_and_score_uas(english, test, seed) for seed in SEEDS])]
    for model in models:
        uas_by_seed = [
            train_and_score_uas(permute(english, model, PermuteSettings(seed=seed)), test, seed)
            for seed in SEEDS
        ]
        row.append(np.mean(uas_by_seed))
    return row


def train_pipeline(
    data: Path, directory: Path, target: list[TokenList] | None, seed: int
) -> spacy.Language:
    """Run `spacy train` on English reordered toward `target`, and load the resulting pipeline.

    If `target` is None, both copies of each sentence keep their English order.
    """
    source = read(find_split_file(data, "English-EWT", "train"), words=TRAINING_WORDS)
    source.write(directory / "train.conllu")
    overrides = {"paths.train": directory / "train.conllu", "system.seed": seed}
    overrides["paths.dev"] = (
        EXAMPLES_DIRECTORY / "english.conllu"
    )  # Unused: the last model is scored.
    if target:
        lines = (
            " ".join(t["form"].replace(" ", "_") for t in tree) for tree in keep_words_only(target)
        )
        (directory / "text.txt").write_text("\n".join(lines) + "\n")
        overrides |= {
            "paths.target": directory / "text.txt",
            "corpora.train.augmenter.lang": "spaces",
        }
    else:
        overrides |= {"paths.target": EXAMPLES_DIRECTORY / "english.txt"}
        overrides |= {"corpora.train.augmenter.level": 0}
    return spacy.load(run_spacy_train(EXAMPLES_DIRECTORY / "encoder.cfg", directory, overrides))


def score_pipeline(nlp: spacy.Language, test: list[TokenList]) -> list[float]:
    """Return the UPOS accuracy and the UAS of `nlp`, given gold words and sentence boundaries."""
    predicted = keep_words_and_tags(test, "head", "deprel")
    docs = (
        Doc(nlp.vocab, [t["form"] for t in tree], sent_starts=[True] + [False] * (len(tree) - 1))
        for tree in predicted
    )
    for sentence, doc in zip(predicted, list(nlp.pipe(docs))):
        for word, token in zip(sentence, doc):
            head = 0 if token.head == token else token.head.i + 1
            word.update(upos=token.pos_ or "X", head=head, deprel=token.dep_ if head else "root")
    return score_tags_and_trees(test, predicted)[:2]


def get_baseline_directory(seed: int) -> Path:
    return REPOSITORY_ROOT / "out" / f"english-order-{seed}"


def score_spacy_seed(data: Path, case: tuple[str, int]) -> list[float]:
    """Return the baseline's UAS, the UAS after reordering, the gain, and both UPOS accuracies."""
    treebank, seed = case
    test = load_split_sample(data / treebank, "test", TEST_WORDS)
    baseline = spacy.load(get_baseline_directory(seed) / "model-last")
    baseline_tags, baseline_uas = score_pipeline(baseline, test)
    with tempfile.TemporaryDirectory() as directory:
        nlp = train_pipeline(data, Path(directory), load_target_text(data / treebank), seed)
        tags, uas = score_pipeline(nlp, test)
    return [baseline_uas, uas, uas - baseline_uas, baseline_tags, tags]


def score_spacy_reordering(data: Path, case: tuple[str]) -> list[float]:
    """Return the means of `score_spacy_seed` over SEEDS, and the minimum gain in UAS."""
    rows = np.array([measure_with_cache(score_spacy_seed, data, (*case, seed)) for seed in SEEDS])
    return [*rows.mean(axis=0), rows[:, 2].min()]


def main() -> None:
    parser = create_argument_parser(__doc__, ["order", "spacy"])
    options = parser.parse_args()
    if "order" in options.parts:
        columns = ["original", "order from the words", "order from gold tags"]
        report_collection(options.data, "ud-encoder", score_target_orders, columns)
    if "spacy" in options.parts:
        for seed in SEEDS:
            get_baseline_directory(seed).mkdir(parents=True, exist_ok=True)
            train_pipeline(options.data, get_baseline_directory(seed), None, seed)
        columns = ["UAS, English order", "reordered", "gain", "tags, English order", "reordered"]
        report_collection(
            options.data, "ud-encoder", score_spacy_reordering, [*columns, "least gain"]
        )


if __name__ == "__main__":
    main()
