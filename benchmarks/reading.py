"""Tests the text reader on real sentences in every layout, on corrupted files and on large files.

Parts: layouts, fuzz, growth.
"""

import random
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from itertools import islice
from pathlib import Path

from common import EXAMPLES_DIRECTORY, REPOSITORY_ROOT, create_argument_parser, print_markdown_table
from processes import compute_in_processes, suppress_warnings
from treebank_data import keep_words_and_tags

from spacy_ordersynth import InputError, read, tag

sys.path.append(str(REPOSITORY_ROOT / "tests"))
from layouts import LAYOUTS, WORDS_ONLY, build_expected_columns

LATEX_EXAMPLE = "\\ex \\gll ka-n mi\\\\\n dog-\\textsc{erg} eat\\\\\n\\glt `The dog eats.'\n\n"
PANGLOSS_SENTENCE = (
    "<S><FORM>kan</FORM><W><M><FORM>kan</FORM><TRANSL>dog.ERG</TRANSL></M></W></S>\n"
)
FUZZ_FRAGMENTS = [
    *'\t\n\r ,;/_|"#<>.0\xa0',
    "\n\n",
    "<s>",
    "</s>",
    " ||| ",
    "1-2",
    "猫。",
    "NOUN",
    "# a = b",
]


class IdentityTagger:
    """A tagger that changes nothing, so that `tag` returns text of any layout as it was read."""

    def tag(self, sentences):
        return list(sentences)


def extract_forms_and_tags(sentences) -> list[tuple[list[str], list[str]]]:
    """Return the forms and the UPOS tags of each sentence."""
    return [
        ([t["form"] for t in tree], [t["upos"] for t in tree])
        for tree in keep_words_and_tags(sentences)
    ]


def check_layouts(directory: Path) -> Counter[str]:
    """Write 200 sentences of a treebank in every layout, read them back, and count the outcomes.

    If a layout cannot represent a space inside a word, a no-break space is written instead.
    """
    files = sorted(directory.glob("*.conllu"))
    original = extract_forms_and_tags(
        islice((sentence for path in files for sentence in read(path)), 200)
    )
    with_no_break_spaces = [
        ([form.replace(" ", "\xa0") for form in forms], tags) for forms, tags in original
    ]
    outcome_counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as temporary_directory:
        path = Path(temporary_directory, "text")
        for layout, (format_text, columns, allows_spaces) in LAYOUTS.items():
            sentences = (
                with_no_break_spaces if columns == WORDS_ONLY and not allows_spaces else original
            )
            path.write_text(format_text(sentences))
            try:
                actual = extract_forms_and_tags(tag(path, IdentityTagger()))
                is_correct = actual == build_expected_columns(sentences, columns)
                outcome = "right" if is_correct else f"MISREAD: {directory.name}, {layout}"
                outcome_counts[outcome] += 1
            except InputError as error:
                has_space = (
                    "If words hold spaces" in error.cause and original != with_no_break_spaces
                )
                outcome = "refused for a word with a space" if has_space else f"REFUSED: {error}"
                outcome_counts[outcome] += 1
    return outcome_counts


def fuzz_reader(seconds: float, seed: int) -> Counter[str]:
    """Read randomly corrupted files for `seconds`, and count the outcomes.

    Any exception other than `InputError` is raised, after the file's text is printed.
    """
    rng = random.Random(seed)
    sentences = extract_forms_and_tags(read(EXAMPLES_DIRECTORY / "english.conllu"))
    samples = [
        format_text(sentences[:size]) for format_text, _, _ in LAYOUTS.values() for size in (1, 4)
    ]
    samples += [(EXAMPLES_DIRECTORY / "spanish.txt").read_text()[:300], ""]
    outcome_counts: Counter[str] = Counter()
    deadline = time.monotonic() + seconds
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "text")
        while time.monotonic() < deadline:
            text = rng.choice(samples)
            for _ in range(rng.choice([1, 3, 10, 40])):
                position = rng.randrange(len(text) + 1)
                insertion = rng.choice(FUZZ_FRAGMENTS) * rng.choice([1, 1, 1, 2, 300])
                text = text[:position] + insertion + text[position + rng.choice([0, 1, 5]) :]
            path.write_text(text)
            start = time.monotonic()
            try:
                list(tag(path, IdentityTagger()) if rng.random() < 0.5 else read(path, trees=False))
                outcome_counts["read"] += 1
            except InputError:
                outcome_counts["refused"] += 1
            except Exception:
                print(repr(text))
                raise
            outcome_counts["over 5 s"] += time.monotonic() - start > 5
    return outcome_counts


def report_scaling(directory: Path) -> None:
    """Time each kind of file at the length limit of a line or sentence, and at a quarter of it."""
    generators = {
        "tagged lines": lambda n: "the/DET cat/NOUN ./PUNCT\n" * n,
        "one tagged line": lambda n: "cat/NOUN " * n,
        "one sentence in columns": lambda n: "cat\tNOUN\n" * n,
        "columns without boundaries": lambda n: "Cat\tNOUN\n.\tPUNCT\n" * 2 * n,
        "one raw paragraph": lambda n: "Cats sleep, and dogs bark all the night. " * (n - n // 10),
        "one word": lambda n: "We came, and " + "ab" * 19 * n + ".",
        "one run of marks": lambda n: "We came, and left" + '!"(' * 13 * n,
        "commas and slashes": lambda n: "a/NOUN,b/VERB," * 9 + "1,/" * 13 * n,
        "LaTeX examples": lambda n: LATEX_EXAMPLE * (n // 5),
        "LaTeX with open braces": lambda n: (
            LATEX_EXAMPLE + "\\gll a {b \\textsc{c\\\\\n" * (n // 5)
        ),
        "Pangloss XML": lambda n: f"<TEXT>{PANGLOSS_SENTENCE * (n // 5)}</TEXT>",
        "a table of glosses": lambda n: "word,gloss\n" + "ka-n,dog-ERG\nmi,eat\n,\n" * (n // 5),
        "a table with one sentence": lambda n: "word,gloss\n" + "ka-n,dog-ERG\n" * (n // 2),
    }
    rows = []
    for kind, generate_text in generators.items():
        seconds = []
        for size in (10, 25_000, 100_000):
            path = directory / "text"
            path.write_text(generate_text(size))
            start = time.perf_counter()
            try:
                tag(path, IdentityTagger()).write(directory / "out")
            except InputError as error:
                if size == 100_000:
                    kind += f" ({error.cause[:30]})"
            seconds.append(time.perf_counter() - start)
        rows.append([kind, *(f"{elapsed:.2f}" for elapsed in seconds[1:]), seconds[2] / seconds[1]])
    print_markdown_table(["file", "seconds", "at four times the size", "ratio"], rows)


def main() -> None:
    parser = create_argument_parser(__doc__, ["layouts", "fuzz", "growth"])
    parser.add_argument("--seconds", type=float, default=180, help="the duration of `fuzz`")
    options = parser.parse_args()
    suppress_warnings()
    if "layouts" in options.parts:
        directories = sorted(options.data.glob("ud/UD_*"))
        directories += sorted(options.data.glob("ud-more/UD_*"))
        total = sum(compute_in_processes(check_layouts, directories).values(), Counter())
        print_markdown_table(["outcome", "files"], total.most_common())
    if "fuzz" in options.parts:
        counts_by_seed = compute_in_processes(partial(fuzz_reader, options.seconds), [0, 1])
        total = sum(counts_by_seed.values(), Counter())
        print_markdown_table(["damaged files", "count"], total.most_common())
    if "growth" in options.parts:
        with tempfile.TemporaryDirectory() as work_directory:
            report_scaling(Path(work_directory))


if __name__ == "__main__":
    main()
