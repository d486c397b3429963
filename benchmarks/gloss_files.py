"""The parts of `glosses.py` that draft linguists' own files: `files` and `paired`."""

import csv
import re
import tempfile
import unicodedata
from collections.abc import Iterable
from difflib import SequenceMatcher
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import REPOSITORY_ROOT, print_markdown_table
from conllu import TokenList
from processes import compute_in_processes
from treebank_data import HELD_OUT_TAGGER, keep_words_and_tags, write_conllu
from udtools import Validator

from spacy_ordersynth import (
    DraftSettings,
    InputError,
    NetworkSettings,
    ReadSettings,
    draft,
    read,
    train_network,
)

PAIRED_NETWORK_WORDS = 4_000_000
# The ELAN tiers that hold speech units, and the tiers that hold words, in the benchmark's files.
UNIT_TIERS = ("tx", "utterance", "A'ingae", "H1_Maya", "H2_Maya")
WORD_TIERS = ("mot", *UNIT_TIERS[1:])
# The treebank that was annotated from each directory of ELAN files.
PAIRED_TREEBANKS = {"beja": "UD_Beja-Autogramm", "gbaya": "UD_Northwest_Gbaya-Autogramm"}
ROOT_HEAD = -1
PUNCTUATION_HEAD = -2


class FileCounts(NamedTuple):
    """The size of a glossed file. A count is None if it cannot be determined."""

    sentences: int | None = None
    words: int | None = None
    glossed_words: int | None = None


def count_alphabetic_tokens(texts: Iterable[str]) -> int:
    """Count the whitespace-separated tokens of `texts` that contain a letter."""
    return sum(any(map(str.isalpha, token)) for text in texts for token in text.split())


def count_source_items(path: Path) -> FileCounts:
    """Count the items of a file with simple patterns, independently of the package's readers."""
    text = path.read_text("utf-8", "replace")
    if path.suffix == ".flextext":
        return _count_flextext_items(text)
    if path.suffix == ".eaf":
        return _count_elan_items(text)
    if path.suffix == ".csv":
        return _count_csv_items(text)
    if path.suffix == ".tex":
        lines = re.findall(r"(?m)^\\(?:ex|[a-z])g\.(.*)\\\\", text)
        return FileCounts(len(lines), count_alphabetic_tokens(lines))
    if "<TEXT " in text:  # Pangloss.
        return FileCounts(len(re.findall("<S[ >]", text)), len(re.findall("<W[ >]", text)))
    if path.suffix == ".xml":  # Xigt.
        return FileCounts(text.count("<igt "))
    toolbox_lines = re.findall(r"(?m)^\\tx? (.*)", text)
    if not toolbox_lines:
        return FileCounts(words=count_alphabetic_tokens(re.findall(r"(?m)^\d+\s(.*)", text)))
    record_count = len(re.findall(r"(?m)^\\ref\b", text)) or len(toolbox_lines)
    return FileCounts(record_count, count_alphabetic_tokens(toolbox_lines))


def _count_flextext_items(text: str) -> FileCounts:
    elements = text.split("<word")[1:]
    words = [element for element in elements if re.match(r'[^<]*<item [^>]*"txt"', element)]
    glossed_count = sum('type="gls"' in word.partition("</word>")[0] for word in words)
    return FileCounts(text.count("<words"), len(words), glossed_count)


def _count_elan_items(text: str) -> FileCounts:
    tiers = re.findall(r'<TIER [^>]*TIER_ID="([^"@]*)[^>]*[^/]>(.*?)</TIER>', text, re.S)
    annotations = [
        (tier_name, value)
        for tier_name, body in tiers
        for value in re.findall("<ANNOTATION_VALUE>([^<]+)", body)
    ]
    words = [value for tier_name, value in annotations if tier_name in WORD_TIERS]
    unit_count = sum(tier_name in UNIT_TIERS for tier_name, _ in annotations)
    return FileCounts(unit_count, count_alphabetic_tokens(words))


def _count_csv_items(text: str) -> FileCounts:
    rows = list(csv.DictReader(text.splitlines(keepends=True)))
    if "word_forms" in rows[0]:  # Each row has one word, or a speaker's name in brackets.
        rows = [row for row in rows if not row["word_forms"].startswith("[")]
        sentence_count = len({(row["filename"], row["sentence_id"]) for row in rows})
        texts = [row["word_forms"] for row in rows]
        glossed = [row["word_forms"] for row in rows if row["gloss"] != "NA"]
    else:
        sentence_count = len(rows)
        texts = [row["Primary_Text"] for row in rows]
        glossed = [row["Primary_Text"] for row in rows if row["Gloss"]]
    return FileCounts(sentence_count, *map(count_alphabetic_tokens, (texts, glossed)))


def count_drafted_items(sentences: list[TokenList]) -> FileCounts:
    """Count as the source file does: a multiword token once, and each joined unit separately."""
    word_count = glossed_count = 0
    for sentence in sentences:
        spans = [token["id"] for token in sentence if isinstance(token["id"], tuple)]
        non_initial_ids = {i for first, _, last in spans for i in range(first + 1, last + 1)}
        words = [t for t in sentence if isinstance(t["id"], int) and t["id"] not in non_initial_ids]
        words = [word for word in words if count_alphabetic_tokens([word["form"]])]
        word_count += len(words)
        glossed_count += sum("Gloss" in (word["misc"] or {}) for word in words)
    unit_count = sum(len(sentence.metadata.get("units", "1").split()) for sentence in sentences)
    return FileCounts(unit_count, word_count, glossed_count)


def check_file(path: Path) -> list[object]:
    """Draft a file. Return its counts, its misaligned sentences and its validator errors."""
    is_utf8 = "\ufffd" not in path.read_text("utf-8", "replace")
    is_glossed = "accidente" not in path.name
    reading = ReadSettings(encoding=None if is_utf8 else "cp1252")
    settings = DraftSettings(encoder=None if is_glossed else "xlm-roberta-base")
    try:
        sentences = list(draft(path, settings, reading=reading))
    except InputError as error:
        return [f"refused: {error.cause.partition(',')[0]}", "", "", "", ""]
    with tempfile.TemporaryDirectory() as directory:
        draft_path = write_conllu(sentences, Path(directory, "draft.conllu"))
        state = Validator(lang="ud", level=2, output=None).validate_files([str(draft_path)])
    counts = [
        actual if expected is None else f"{actual} ({expected})"
        for actual, expected in zip(count_drafted_items(sentences), count_source_items(path))
    ]
    misaligned_count = sum("misaligned" in sentence.metadata for sentence in sentences)
    error_count = sum(incident.is_error() for incident in state.error_tracker)
    return [*counts, misaligned_count, error_count]


def report_files(data: Path) -> None:
    """Print the result of `check_file` for each glossed file of `data`."""
    paths = [path for path in sorted(data.glob("igt/*/**/*")) if path.is_file()]
    paths += sorted(data.glob("igt-more/*.[!t]*")) + sorted(data.glob("igt-more/*.tex"))
    paths.append(data / "igt-more/yawarana/examples.csv")
    rows = ([path.name, *row] for path, row in compute_in_processes(check_file, paths).items())
    columns = ["sentences", "words", "glossed words", "misaligned", "validator's errors"]
    print_markdown_table(["file (its own count)", *columns], rows)


class FlatWord(NamedTuple):
    """A word of a text whose sentences are concatenated, with punctuation removed."""

    normalized_form: str
    upos: str
    head_index: int  # An index into the text, ROOT_HEAD or PUNCTUATION_HEAD.
    deprel: str  # Without its subtype.


def flatten_sentences(sentences: list[TokenList]) -> list[FlatWord]:
    """Return the words of all `sentences` as one sequence, without punctuation."""
    flat_words: list[FlatWord] = []
    for sentence in keep_words_and_tags(sentences, "head", "deprel"):
        forms = {word["id"]: _normalize_form(word["form"]) for word in sentence}
        words = [word for word in sentence if forms[word["id"]]]
        index_by_id = {word["id"]: index for index, word in enumerate(words, len(flat_words))}
        index_by_id[0] = ROOT_HEAD
        for word in words:
            head_index = index_by_id.get(word["head"], PUNCTUATION_HEAD)
            deprel = word["deprel"].partition(":")[0]
            flat_words.append(FlatWord(forms[word["id"]], word["upos"], head_index, deprel))
    return flat_words


def _normalize_form(form: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFD", form.lower())))


def score_aligned_words(gold: list[TokenList], predicted: list[TokenList]) -> list[float]:
    """Align words by form. Return the percentage aligned, and their UPOS accuracy, UAS and LAS."""
    gold_words = flatten_sentences(gold)
    predicted_words = flatten_sentences(predicted)
    forms = ([word.normalized_form for word in words] for words in (gold_words, predicted_words))
    blocks = SequenceMatcher(None, *forms, autojunk=False).get_matching_blocks()
    alignment = {block.a + i: block.b + i for block in blocks for i in range(block.size)}
    outcomes = []
    for gold_index, predicted_index in alignment.items():
        expected, actual = gold_words[gold_index], predicted_words[predicted_index]
        is_root = expected.head_index == ROOT_HEAD
        expected_head = ROOT_HEAD if is_root else alignment.get(expected.head_index)
        is_attached = actual.head_index == expected_head
        is_labelled = is_attached and expected.deprel == actual.deprel
        outcomes.append([expected.upos == actual.upos, is_attached, is_labelled])
    return [100 * len(alignment) / len(gold_words), *(100 * np.mean(outcomes, axis=0))]


def train_network_without_paired(data: Path) -> str:
    """Return the path of a network that excludes PAIRED_TREEBANKS, and train it if it is missing.

    It is trained on fewer words than the built-in network.
    """
    path = REPOSITORY_ROOT / "out" / "paired-network.zip"
    if not path.exists():
        directories = [*sorted(data.glob("ud/UD_*")), *sorted(data.glob("ud-more/UD_*"))]
        sources = [source for source in directories if source.name not in PAIRED_TREEBANKS.values()]
        checkpoints = str(REPOSITORY_ROOT / "out" / "paired-checkpoints")
        settings = NetworkSettings(words=PAIRED_NETWORK_WORDS, checkpoints=checkpoints)
        train_network(sources, settings)[0].save(path)
    return str(path)


def report_paired(data: Path) -> None:
    """Draft ELAN files, and score each draft against the treebank annotated from those files."""
    network_path = train_network_without_paired(data)
    settings = DraftSettings(network=network_path, gloss_tagger=HELD_OUT_TAGGER)
    readings = {
        "nothing": ReadSettings(),
        "`--no-join-units`": ReadSettings(join_units=False),
        "`--tiers sentence=Mft`": ReadSettings(tiers=("sentence=Mft",)),
    }
    rows = []
    for language, option in [*product(["beja"], readings), *product(["gbaya"], list(readings)[:2])]:
        files = sorted((data / "igt" / "paired" / language).glob("*.eaf"))
        trees = list(read(next((data / "ud-more" / PAIRED_TREEBANKS[language]).glob("*.conllu"))))
        id_prefixes = [re.sub(r"(_\d\d_).*", r"\1", file.stem.lower()) for file in files]
        gold = [
            tree
            for prefix in id_prefixes
            for tree in trees
            if tree.metadata["sent_id"].lower().startswith(prefix)
        ]
        predicted = list(draft(files, settings, reading=readings[option]))
        scores = score_aligned_words(gold, predicted)
        rows.append([f"{language}, with {option}", len(gold), len(predicted), *scores])
    columns = ["their sentences", "ours", "words aligned", "tags", "UAS", "LAS"]
    print_markdown_table(["ELAN files", *columns], rows)
