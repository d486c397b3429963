"""Measures saved spaCy pipelines: fine-tuned, distilled into stock components, and timed.

Parts: training, training_data, reordered, stock, speed. All training uses `spacy train` with the
example configs. The text is dev, as raw paragraphs, and the gold trees are a prefix of dev. Only
test is scored.
"""

import tempfile
from collections.abc import Mapping, Sequence
from itertools import permutations
from pathlib import Path

import spacy
from common import (
    EXAMPLES_DIRECTORY,
    add_held_out_names_option,
    create_argument_parser,
    print_table_with_mean,
)
from conllu import TokenList
from pipeline_speed import compare_speed
from processes import run_spacy_train, suppress_warnings
from score_cache import measure_cases
from scoring import compute_official_scores, score_tags_and_trees
from spacy.tokens import Doc
from treebank_data import (
    count_words,
    filter_directories,
    find_split_file,
    get_treebank_name,
    keep_words_only,
    list_target_directories,
    load_benchmark_target,
    read_all_splits,
    take_prefix,
    write_conllu,
    write_paragraphs,
)

from spacy_ordersynth import DraftSettings, draft, fit, read

INITIAL_GOLD_WORDS, ADDED_GOLD_WORDS, TEACHER_GOLD_WORDS = 300, 3000, 1000
TEXT_WORDS = 50_000
SPEED_TREEBANKS = ["ud/UD_English-EWT", "ud/UD_Finnish-TDT"]
METRICS = ["tags", "UAS", "LAS"]
FINE_TUNE_CONFIG = EXAMPLES_DIRECTORY / "fine-tune.cfg"
STOCK_CONFIG = EXAMPLES_DIRECTORY / "stock.cfg"


class Workspace:
    """One language, and a directory for its texts and pipelines."""

    def __init__(self, data: Path, treebank: str, directory: str) -> None:
        self.language = load_benchmark_target(data, treebank)
        self.directory = Path(directory)
        text = take_prefix(self.language.dev, TEXT_WORDS)
        self.text = write_paragraphs(text, self.directory / "text.txt")
        # `spacy train` requires a dev set, but the last model is scored, not the best.
        self._placeholder_dev = self.write_trees(text[:1], "unused")

    def write_trees(self, trees: Sequence[TokenList], name: str) -> Path:
        """Write `trees` to `{name}.conllu`, and return the path."""
        return write_conllu(trees, self.directory / f"{name}.conllu")

    def draft_pipeline(
        self, gold: Sequence[TokenList], name: str, keep_training_data: bool = False
    ) -> Path:
        """Draft the text to `{name}.conllu`, save the pipeline as `name`, and return its path."""
        settings = DraftSettings(
            network=self.language.network_path, keep_training_data=keep_training_data
        )
        result = draft(self.text, settings, gold=self.write_trees(gold, f"{name}-gold"))
        result.write(self.directory / f"{name}.conllu")
        result.save_pipeline(self.directory / name)
        return self.directory / name

    def train_pipeline(self, config: Path, name: str, overrides: Mapping[str, object]) -> Path:
        """Run `spacy train` in the subdirectory `name`, and return the last model's path."""
        defaults = {"paths.dev": self._placeholder_dev, "training.eval_frequency": 10**6}
        return run_spacy_train(config, self.directory / name, {**defaults, **overrides})

    def score_on_gold_words(self, pipeline: Path) -> list[float]:
        """Return the UPOS accuracy, UAS and LAS on test, given gold words and sentences."""
        test = self.language.test
        nlp = spacy.load(pipeline)
        sentences = [[token["form"] for token in tree] for tree in keep_words_only(test)]
        docs = (
            Doc(nlp.vocab, words, sent_starts=[True] + [False] * (len(words) - 1))
            for words in sentences
        )
        return score_tags_and_trees(test, list(map(convert_doc, nlp.pipe(docs))))

    def score_on_raw_text(self, pipeline: Path) -> list[float]:
        """Return the official Words, Sentences, UAS and LAS on test, from raw paragraphs."""
        text = write_paragraphs(self.language.test, self.directory / "test.txt").read_text()
        nlp = spacy.load(pipeline)
        # Loading any of our pipelines registers `to_conllu`, which works on stock ones too.
        blocks = (
            doc._.to_conllu(str(index)) for index, doc in enumerate(nlp.pipe(text.splitlines()))
        )
        parsed_path = self.directory / "parsed.conllu"
        parsed_path.write_text("".join(blocks))
        scores = compute_official_scores(self.write_trees(self.language.test, "test"), parsed_path)
        return [scores[name] for name in ("Words", "Sentences", "UAS", "LAS")]


def convert_doc(doc: Doc) -> TokenList:
    """Convert `doc` to one tree. Any further roots are attached to the first root."""
    root = next(token for token in doc if token.head == token)
    words = []
    for token in doc:
        if token == root:
            head_id, deprel = 0, "root"
        else:
            head = root if token.head == token else token.head
            head_id, deprel = head.i + 1, token.dep_.replace("ROOT", "dep")
        upos = token.pos_.replace("SPACE", "X") or "X"
        words.append(
            {"id": token.i + 1, "form": token.text, "upos": upos, "head": head_id, "deprel": deprel}
        )
    return TokenList(words)


def score_fine_tuning(data: Path, case: tuple[str]) -> list[float]:
    """Score a draft's pipeline, its fine-tuned copy, a new draft and a stock pipeline.

    The last three all have the added gold trees.
    """
    with tempfile.TemporaryDirectory() as directory:
        workspace = Workspace(data, case[0], directory)
        initial_gold = take_prefix(workspace.language.dev, INITIAL_GOLD_WORDS)
        added_gold = take_prefix(workspace.language.dev[len(initial_gold) :], ADDED_GOLD_WORDS)
        source = workspace.draft_pipeline(initial_gold, "start")
        paths = {"paths.source": source, "paths.train": workspace.write_trees(added_gold, "more")}
        tuned = workspace.train_pipeline(FINE_TUNE_CONFIG, "tuned", paths)
        refitted = workspace.draft_pipeline(initial_gold + added_gold, "all")
        stock_overrides = {
            "paths.draft": workspace.write_trees(initial_gold + added_gold, "gold"),
            "training.max_epochs": 30,
        }
        stock_pipeline = workspace.train_pipeline(STOCK_CONFIG, "stock", stock_overrides)
        pipelines = source, tuned, refitted, stock_pipeline
        return [
            score for pipeline in pipelines for score in workspace.score_on_gold_words(pipeline)
        ]


def score_kept_training_data(data: Path, case: tuple[str]) -> list[float]:
    """Return the LAS after `spacy train`, with the source's training data and without it.

    The source has INITIAL_GOLD_WORDS and is trained on ADDED_GOLD_WORDS, and then the reverse.
    """
    scores = []
    with tempfile.TemporaryDirectory() as directory:
        workspace = Workspace(data, case[0], directory)
        for source_words, new_words in permutations((INITIAL_GOLD_WORDS, ADDED_GOLD_WORDS)):
            gold = take_prefix(workspace.language.dev, source_words)
            new_gold = workspace.write_trees(
                take_prefix(workspace.language.dev[len(gold) :], new_words), "new"
            )
            with_data = workspace.draft_pipeline(gold, "with-data", keep_training_data=True)
            config = {"components": {"ordersynth_parser": {"keep_training_data": False}}}
            without_data = workspace.directory / "without-data"
            spacy.load(with_data, config=config).to_disk(without_data)
            for source in (with_data, without_data):
                paths = {"paths.source": source, "paths.train": new_gold}
                tuned = workspace.train_pipeline(FINE_TUNE_CONFIG, "tuned", paths)
                scores.append(workspace.score_on_gold_words(tuned)[-1])
    return scores


def score_reordered_epoch(data: Path, case: tuple[str]) -> list[float]:
    """Score a pipeline, then after an epoch of reordered English, then retrained on its gold."""
    with tempfile.TemporaryDirectory() as directory:
        workspace = Workspace(data, case[0], directory)
        initial_gold = take_prefix(workspace.language.dev, INITIAL_GOLD_WORDS)
        source = workspace.draft_pipeline(initial_gold, "start")
        fit(workspace.directory / "start.conllu").save(workspace.directory / "order.pt")
        config = spacy.util.load_config(FINE_TUNE_CONFIG)
        augmenter = {"@augmenters": "ordersynth.permute.v1", "model": f"{directory}/order.pt"}
        config["corpora"]["train"]["augmenter"] = augmenter
        config.to_disk(workspace.directory / "augmented.cfg")
        english = list(read(find_split_file(data, "English-EWT", "dev"), words=ADDED_GOLD_WORDS))
        overrides = {
            "paths.source": source,
            "paths.train": workspace.write_trees(english, "english"),
        }
        overrides |= {
            "training.max_epochs": 1,
            "training.frozen_components": '["ordersynth_tagger"]',
        }
        with_english = workspace.train_pipeline(
            workspace.directory / "augmented.cfg", "english", overrides
        )
        overrides = {
            "paths.source": with_english,
            "paths.train": workspace.write_trees(initial_gold, "again"),
        }
        retrained = workspace.train_pipeline(FINE_TUNE_CONFIG, "again", overrides)
        pipelines = source, with_english, retrained
        return [
            score for pipeline in pipelines for score in workspace.score_on_gold_words(pipeline)[1:]
        ]


def score_stock_student(data: Path, case: tuple[str]) -> list[float]:
    """Return the draft's word count, and the scores of its pipeline and of a stock student."""
    with tempfile.TemporaryDirectory() as directory:
        workspace = Workspace(data, case[0], directory)
        teacher = workspace.draft_pipeline(
            take_prefix(workspace.language.dev, TEACHER_GOLD_WORDS), "teacher"
        )
        drafts = workspace.directory / "teacher.conllu"
        student = workspace.train_pipeline(STOCK_CONFIG, "student", {"paths.draft": drafts})
        scores = [
            score
            for pipeline in (teacher, student)
            for score in (
                *workspace.score_on_gold_words(pipeline),
                *workspace.score_on_raw_text(pipeline),
            )
        ]
        return [count_words(read(drafts)), *scores]


def report_speed(data: Path, treebank: str) -> None:
    """Train our pipeline and a stock one on the same draft, and time both on unseen text."""
    with tempfile.TemporaryDirectory() as directory:
        workspace = Workspace(data, treebank, directory)
        our_pipeline = workspace.draft_pipeline(
            take_prefix(workspace.language.dev, TEACHER_GOLD_WORDS), "ours"
        )
        overrides = {"paths.draft": workspace.directory / "ours.conllu", "training.max_epochs": 3}
        overrides["nlp.pipeline"] = '["tok2vec", "morphologizer", "parser", "trainable_lemmatizer"]'
        stock_pipeline = workspace.train_pipeline(STOCK_CONFIG, "stock", overrides)
        drafted_texts = {tree.metadata["text"] for tree in workspace.language.dev}
        trees = read_all_splits(data / treebank)
        unseen_trees = [tree for tree in trees if tree.metadata["text"] not in drafted_texts]
        print(get_treebank_name(treebank), end="\n\n")
        compare_speed(stock_pipeline, our_pipeline, unseen_trees, workspace.directory)


def format_titles(systems: Sequence[str], metrics: Sequence[str]) -> list[str]:
    """Return a column title for each metric of each system."""
    return [f"{system}: {metric}" for system in systems for metric in metrics]


def main() -> None:
    parts = ["training", "training_data", "reordered", "stock", "speed"]
    parser = create_argument_parser(__doc__, parts)
    add_held_out_names_option(parser)
    parser.add_argument(
        "--speed-treebanks",
        nargs="+",
        default=SPEED_TREEBANKS,
        metavar="DIRECTORY",
        help="the treebanks of the part `speed`, relative to --data",
    )
    options = parser.parse_args()
    suppress_warnings()
    directories = list_target_directories(options.data, bool(options.held_out))
    directories = filter_directories(directories, options.held_out)
    size_pairs = permutations((INITIAL_GOLD_WORDS, ADDED_GOLD_WORDS))
    size_titles = [f"{source_words} + {new_words} words" for source_words, new_words in size_pairs]
    stock_metrics = [*METRICS, "raw: Words", "Sentences", "UAS", "LAS"]
    measures = {
        "training": score_fine_tuning,
        "training_data": score_kept_training_data,
        "reordered": score_reordered_epoch,
        "stock": score_stock_student,
    }
    columns = {
        "training": format_titles(("first", "trained", "refitted", "stock"), METRICS),
        "training_data": format_titles(size_titles, ("with data", "without")),
        "reordered": format_titles(("first", "English", "gold again"), METRICS[1:]),
        "stock": ["words", *format_titles(("teacher", "stock"), stock_metrics)],
    }
    for part, measure in measures.items():
        if part in options.parts:
            results = measure_cases(measure, options.data, [(name,) for name in directories])
            names = map(get_treebank_name, directories)
            print_table_with_mean(["", *columns[part]], names, results.values())
    if "speed" in options.parts:
        for treebank in options.speed_treebanks:
            report_speed(options.data, treebank)


if __name__ == "__main__":
    main()
