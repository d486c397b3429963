"""Compares the methods that use English bitext with delexicalized transfer and reordering.

The target's tagger is trained on the tags of its dev file. No target tree is used in training.
Parts: table, back (parsing by back-projection), orders (word order learned from alignment links).
"""

import json
import shutil
import tempfile
from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
import spacy
from common import create_argument_parser, print_markdown_table
from conllu import TokenList
from conllu.parser import DEFAULT_FIELDS
from processes import compute_in_processes, run_ordersynth
from scoring import train_and_score_uas
from spacy.tokens import Doc
from treebank_data import find_split_file, load_splits, write_conllu

from spacy_ordersynth import (
    FitSettings,
    ProjectSettings,
    fit,
    load_model,
    load_parser,
    permute,
    read,
)
from spacy_ordersynth.baselines.linear_parser import ParserEnsemble
from spacy_ordersynth.transfer.ma_xia.guidance import train_supervised_crf

TREEBANKS = {"de": "German-GSD", "fr": "French-GSD", "es": "Spanish-GSD", "sv": "Swedish-Talbanken"}
# The options of `project` for each method. `$` stands for the path prefix of the language's files.
WIDE_LINK_OPTIONS = "--links $.wide --sure-links $.links"
PROJECTION_OPTIONS = {
    "dca, dummies kept": "--links $.wide --method dca --dummies keep",
    "dca, dummies collapsed": "--links $.wide --method dca --dummies collapse",
    "dca, sure heads, discarding": f"{WIDE_LINK_OPTIONS} --method dca",
    "guidance": "--links $.links --method guidance --source-treebank $.english",
    # The best of six settings on Spanish dev.
    "guidance, tuned": "--links $.links --method guidance --tag-filter class --gamma 1",
    "density": "--links $.links --method density",
    "complete": "--links $.links",
}
METHODS = [
    "delexicalized English",
    "delexicalized English CRF",
    "reordered English",
    "English in the order of the links",
    *PROJECTION_OPTIONS,
    "complete and reordered English",
    "complete, projected tags",
    "translate, word model",
    "translate, Apertium",
]


def run_if_missing(path: Path, *arguments: object) -> Path:
    """Run `ordersynth` to create `path`, unless `path` exists, and record the cost.

    Return `path`.
    """
    if not path.exists():
        cost = run_ordersynth(*arguments, "-o", path)
        Path(f"{path}.cost").write_text(f"{cost.seconds:.0f} s, {cost.peak_megabytes:.0f} MB")
    return path


def find_multiword_tokens(data: Path, language: str) -> dict[str, list[str]]:
    """Map each token that the dev file usually splits, such as `du` or `im`, to its words."""
    analysis_counts = defaultdict(Counter)
    for sentence in read(find_split_file(data, TREEBANKS[language], "dev")):
        forms = {token["id"]: token["form"].lower() for token in sentence}
        for token_id, form in forms.items():
            if isinstance(token_id, int):
                analysis_counts[form][form,] += 1
            elif token_id[1] == "-":
                first_id, _, last_id = token_id
                words = tuple(forms[word_id] for word_id in range(first_id, last_id + 1))
                analysis_counts[form][words] += 1
    best_analyses = {form: counts.most_common(1)[0][0] for form, counts in analysis_counts.items()}
    return {form: list(words) for form, words in best_analyses.items() if len(words) > 1}


def convert_doc(doc: Doc, multiword_tokens: dict[str, list[str]]) -> TokenList:
    """Convert `doc` to a sentence with only ID and FORM, and split its `multiword_tokens`."""
    forms = [form for token in doc for form in multiword_tokens.get(token.lower_, [token.text])]
    empty_word = dict.fromkeys(DEFAULT_FIELDS)
    return TokenList(
        [empty_word | {"id": word_id, "form": form} for word_id, form in enumerate(forms, 1)]
    )


@cache
def tokenize_corpora(
    work_directory: Path, data: Path, corpora: tuple[str, ...], language: str
) -> Path:
    """Write the `language` side of `corpora` as one CoNLL-U file, and return its path."""
    path = work_directory / f"{'+'.join(corpora)}.{language}.conllu"
    if path.exists():
        return path
    files = (data / "bitext" / corpus / f"{corpus}.{language}.txt" for corpus in corpora)
    lines = (line for file in files for line in file.read_text().rstrip().split("\n"))
    docs = spacy.blank(language).tokenizer.pipe(" ".join(line.split()) for line in lines)
    multiword_tokens = find_multiword_tokens(data, language) if language in TREEBANKS else {}
    return write_conllu((convert_doc(doc, multiword_tokens) for doc in docs), path)


def parse_english_side(work_directory: Path, data: Path, corpora: tuple[str, ...]) -> Path:
    """Tag and parse the English side of `corpora` with models trained on EWT."""
    train = find_split_file(data, "English-EWT", "train")
    text = tokenize_corpora(work_directory, data, corpora, "en")
    tagger = run_if_missing(work_directory / "en.tagger", "tagger", "train", train)
    parser = run_if_missing(work_directory / "en.parser", "parser", "train", train, "--lexicalized")
    return run_if_missing(
        Path(f"{text}.parsed"), "parser", "parse", text, "-m", parser, "--tagger", tagger
    )


def prepare_bitext(work_directory: Path, data: Path, language: str) -> tuple[Path, Path, Path]:
    """Align the bitext. Return the parsed English, and the target without and with tags."""
    corpora = ("lines", "ntrex") if language == "sv" else ("newstest",)
    english = parse_english_side(work_directory, data, corpora)
    text = tokenize_corpora(work_directory, data, corpora, language)
    dev = find_split_file(data, TREEBANKS[language], "dev")
    tagger = run_if_missing(work_directory / f"{language}.tagger", "tagger", "train", dev)
    align_options = [
        "--symmetrize",
        "grow-diag-final-and",
        "--sure-output",
        work_directory / f"{language}.links",
    ]
    run_if_missing(work_directory / f"{language}.wide", "align", english, text, *align_options)
    return (
        english,
        text,
        run_if_missing(work_directory / f"{language}.tagged", "tagger", "tag", text, "-m", tagger),
    )


def train_baselines(work_directory: Path, data: Path) -> None:
    """Train each paper's delexicalized baseline parser.

    The CRF is trained through the library, because no command trains one on a treebank.
    """
    train = find_split_file(data, "English-EWT", "train")
    run_if_missing(work_directory / "en.delexicalized", "parser", "train", train, "--epochs", 4)
    if not (work_directory / "en.crf").exists():
        trees = list(read(train).iter_sentences())
        crf = train_supervised_crf(trees, ProjectSettings().rounds, lexicalized=False)
        (labelled,) = load_parser(work_directory / "en.delexicalized").members
        ParserEnsemble((replace(labelled, builder=crf),)).save(work_directory / "en.crf")


def evaluate_uas(result_path: Path, *options: object) -> float:
    """Return the UAS from `ordersynth evaluate` with `options`, cached in `result_path`."""
    if not result_path.exists():
        run_ordersynth("evaluate", *options, "--json", stdout=result_path)
    return json.loads(result_path.read_text())["uas"]


def score_method(
    work_directory: Path, data: Path, case: tuple[str, str]
) -> tuple[float, float] | None:
    """Return a method's UAS with gold tags and with predicted tags, or None if it cannot run."""
    method, language = case
    english, untagged, tagged = prepare_bitext(work_directory, data, language)
    train = find_split_file(data, "English-EWT", "train")
    prefix = work_directory / language
    stem = work_directory / f"{language}.{method}"
    tagger = work_directory / f"{language}.tagger"
    trees = Path(f"{stem}.conllu")
    model = Path(f"{stem}.parser")
    training_options = ["--lexicalized"]
    reordered = work_directory / f"{language}.reordered English.conllu"
    exclude_options = ["--exclude", language]
    if method == "delexicalized English":
        trees, model, training_options = train, work_directory / "en.delexicalized", []
    elif method == "delexicalized English CRF":
        model = work_directory / "en.crf"
    elif method == "reordered English":
        training_options = []
        tags = find_split_file(data, TREEBANKS[language], "dev")
        run_if_missing(trees, "synth", train, "--target", tags, *exclude_options)
    elif method == "English in the order of the links":
        training_options = []
        links = ["--links", f"{prefix}.links"]
        order = Path(f"{stem}.pt")
        options = ["--method", "dca", "--dummies", "collapse", "--save-order", order]
        run_if_missing(Path(f"{stem}.projected"), "project", english, untagged, *links, *options)
        run_if_missing(trees, "permute", train, "--model", order)
    elif method in PROJECTION_OPTIONS:
        options = [part.replace("$", str(prefix)) for part in PROJECTION_OPTIONS[method].split()]
        options = [train if part.endswith(".english") else part for part in options]
        if method.startswith(("guidance", "density")):
            options += ["--save-parser", model]
        run_if_missing(trees, "project", english, tagged, *options, *exclude_options)
    elif method == "complete and reordered English":
        trees.write_bytes(
            (work_directory / f"{language}.complete.conllu").read_bytes() + reordered.read_bytes()
        )
    elif method == "complete, projected tags":
        run_if_missing(
            trees, "project", english, untagged, "--links", f"{prefix}.links", *exclude_options
        )
        tagger = run_if_missing(Path(f"{stem}.tagger"), "tagger", "train", trees)
    elif method == "translate, word model":
        run_if_missing(
            trees, "translate", train, "--bitext", english, tagged, "--links", f"{prefix}.links"
        )
    elif language == "es" and shutil.which("apertium"):
        options = ["--command", "apertium -u eng-spa", "--target-lang", "es", "--on-error", "skip"]
        run_if_missing(
            trees, "translate", train, *options, "--target-tagger", tagger, *exclude_options
        )
    else:
        return None
    run_if_missing(model, "parser", "train", trees, *training_options, "--epochs", 4)
    test_options = ["--parser", model, "--test", find_split_file(data, TREEBANKS[language], "test")]
    return (
        evaluate_uas(Path(f"{stem}.gold.json"), *test_options),
        evaluate_uas(Path(f"{stem}.predicted.json"), *test_options, "--tagger", tagger),
    )


def report_methods(work_directory: Path, data: Path) -> None:
    """Print the UAS of every method in every language, and the cost of each step for German."""
    for language in TREEBANKS:
        prepare_bitext(work_directory, data, language)
    train_baselines(work_directory, data)
    # This method concatenates the outputs of two others, so it runs after them.
    combined_method = "complete and reordered English"
    independent_methods = [method for method in METHODS if method != combined_method]
    results = {}
    for methods in (independent_methods, [combined_method]):
        cases = list(product(methods, TREEBANKS))
        results |= compute_in_processes(partial(score_method, work_directory, data), cases)
    rows = []
    for method in METHODS:
        scores = [results[method, language] for language in TREEBANKS]
        scores.append(tuple(np.mean(scores, axis=0)) if all(scores) else None)
        rows.append([method, *("{:.1f} / {:.1f}".format(*pair) if pair else "" for pair in scores)])
    print_markdown_table(["UAS with gold / predicted tags", *TREEBANKS, "mean"], rows)
    cost_rows = ([path.stem, path.read_text()] for path in sorted(work_directory.glob("de.*.cost")))
    print_markdown_table(["step, two at a time", "cost"], cost_rows)


def score_back_projection(work_directory: Path, data: Path, language: str) -> list[object]:
    """Parse a PUD treebank by projecting our parser's trees from its English translation.

    The bitext is extra training data for the aligner.
    """
    english, _, tagged = prepare_bitext(work_directory, data, language)
    gold = find_split_file(data, f"{TREEBANKS[language].partition('-')[0]}-PUD", "test")
    parse_options = ["-m", work_directory / "en.parser", "--tagger", work_directory / "en.tagger"]
    source = work_directory / "back.en"
    run_if_missing(
        source, "parser", "parse", find_split_file(data, "English-PUD", "test"), *parse_options
    )
    options = ["--translations", gold, "--bitext", english, tagged, "--method", "back"]
    trees = run_if_missing(work_directory / f"back.{language}", "translate", source, *options)
    return [
        language,
        evaluate_uas(
            Path(f"{trees}.baseline"),
            "--test",
            gold,
            "--parser",
            work_directory / "en.delexicalized",
        ),
        evaluate_uas(Path(f"{trees}.json"), "--test", gold, "--parsed", trees),
    ]


def score_order_from_links(work_directory: Path, data: Path, language: str) -> list[object]:
    """Align the first half of a PUD treebank with English, and score parsers on the second half."""
    source = load_splits(data, "UD_English-EWT").train
    english = list(read(find_split_file(data, "English-PUD", "test")))
    trees = list(read(find_split_file(data, f"{language}-PUD", "test")))
    code = load_splits(data, f"UD_{language}-PUD").code
    sample = list(read(trees[:500], trees=False))
    prefix = work_directory / f"pud.{code}"
    english_path = write_conllu(english[:500], work_directory / f"pud.en.{code}")
    target_path = write_conllu(sample, prefix)
    links_path = run_if_missing(Path(f"{prefix}.links"), "align", english_path, target_path)
    project_command = ["project", english_path, target_path, "--links", links_path]
    projected_path = run_if_missing(Path(f"{prefix}.trees"), *project_command, "--exclude", code)
    order_path = Path(f"{prefix}.pt")
    dca_options = ["--method", "dca", "--dummies", "collapse", "--save-order", order_path]
    run_if_missing(Path(f"{prefix}.dca"), *project_command, *dca_options)

    atlas_model = fit(source, sample, FitSettings(method="atlas", exclude=code))
    oracle_model = fit(trees[:500], None, FitSettings())
    by_atlas, by_links, by_oracle = (
        list(permute(source, model))
        for model in (atlas_model, load_model(order_path), oracle_model)
    )
    projected = list(read(projected_path, words=15_000))
    training_sets = source, by_atlas, by_links, by_oracle, projected, projected + by_atlas
    return [language, *(train_and_score_uas(train, trees[500:]) for train in training_sets)]


def main() -> None:
    parser = create_argument_parser(__doc__, ["table", "back", "orders"])
    parser.add_argument("--work", type=Path, help="a directory in which to keep and reuse outputs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary_directory:
        work_directory = options.work or Path(temporary_directory)
        work_directory.mkdir(exist_ok=True)
        if "table" in options.parts:
            report_methods(work_directory, options.data)
        if "back" in options.parts:
            train_baselines(work_directory, options.data)
            rows = [
                score_back_projection(work_directory, options.data, language)
                for language in TREEBANKS
            ]
            print_markdown_table(["PUD", "delexicalized English", "back-projection"], rows)
        if "orders" in options.parts:
            languages = ["German", "Hindi", "Arabic", "Thai"]
            results = compute_in_processes(
                partial(score_order_from_links, work_directory, options.data), languages
            )
            columns = [
                "original",
                "atlas",
                "order from links",
                "oracle",
                "projected",
                "projected and atlas",
            ]
            print_markdown_table(["target", *columns], map(results.get, languages))


if __name__ == "__main__":
    main()
