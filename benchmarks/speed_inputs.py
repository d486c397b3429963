"""Writes the input files of `speed.py`, of any size, from the sentences of one treebank."""

import json
import random
import shutil
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import batched, count
from pathlib import Path
from xml.sax.saxutils import escape

from common import EXAMPLES_DIRECTORY
from conllu import TokenList, parse
from lexicons import write_word_list
from treebank_data import (
    find_split_file,
    keep_words_and_tags,
    keep_words_only,
    write_conllu,
    write_paragraphs,
)

from spacy_ordersynth import init, read
from spacy_ordersynth.corpus.comments import set_comment, sync_text_comment
from spacy_ordersynth.corpus.draft_record.record import set_draft_record
from spacy_ordersynth.corpus.draft_record.status import SYNTAX_COLUMNS, ReviewState, SentenceStatus
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.formats.conllu.syntax import format_sentence
from spacy_ordersynth.projects.checksums import ProjectChecksums
from spacy_ordersynth.projects.project import load_project

FORMS_PER_TEXT_WORD = 50  # A text of 20,000 words has a table of a million forms.
SENTENCES_PER_TEXT = 200
CHANGED_TAG_FRACTION = 0.1
CASES = ("nominative", "genitive", "dative", "accusative", "locative")


def iter_distinct_copies(paths: list[Path]) -> Iterator[Sentence]:
    """Yield the sentences of `paths` for ever. Each further copy has its own ids and first word."""
    sentences = [sentence for path in paths for sentence in read(path).iter_sentences()]
    yield from sentences
    for copy_index in count(1):
        for number, sentence in enumerate(sentences):
            forms = [sentence.forms[0] + "x" * copy_index, *sentence.forms[1:]]
            copy = sync_text_comment(replace(sentence, forms=forms))
            yield set_comment(copy, "sent_id", f"copy{copy_index}-{number}")


def record_state(sentence: Sentence, is_confirmed: bool) -> Sentence:
    """Return `sentence` as a draft has it: confirmed, or with its tags and its tree predicted."""
    sentence = sentence.with_tree(sentence.heads, sentence.deprels)
    if is_confirmed:
        return set_draft_record(sentence, ReviewState(SentenceStatus.CONFIRMED, {}))
    predicted = dict.fromkeys(SYNTAX_COLUMNS, range(len(sentence)))
    return set_draft_record(sentence, ReviewState(SentenceStatus.UNTOUCHED, predicted))


def write_sentences(sentences: list[Sentence], path: Path) -> None:
    path.write_text("".join(map(format_sentence, sentences)))


def parse_sentences(sentences: Iterable[Sentence]) -> list[TokenList]:
    return list(parse("".join(map(format_sentence, sentences))))


def generate_stems(stem_count: int) -> Iterator[str]:
    rng = random.Random(0)
    return ("".join(rng.choices("aeiouklmnprstõä", k=8)) for _ in range(stem_count))


def format_lift_entry(stem: str) -> str:
    def format_text(tag: str, language: str, text: str) -> str:
        return f'<{tag} lang="{language}"><text>{text}</text></{tag}>'

    return (
        f'<entry id="{stem}"><lexical-unit>{format_text("form", "qaa", stem)}</lexical-unit>'
        f'<trait name="morph-type" value="stem"/><sense id="{stem}-1">'
        f'<grammatical-info value="Noun"/>{format_text("gloss", "en", f"kind of {stem}")}'
        f"<example>{format_text('form', 'qaa', f'{stem} {stem}')}</example></sense></entry>\n"
    )


def format_kaikki_entry(stem: str) -> str:
    forms = [
        {"form": stem + case[:2] + number[0], "tags": [case, number], "source": "declension"}
        for case in CASES
        for number in ("singular", "plural")
    ]
    senses = [{"glosses": [f"a kind of {stem}"], "tags": ["masculine"], "id": stem}]
    entry = {"word": stem, "pos": "noun", "lang_code": "qaa", "forms": forms, "senses": senses}
    return json.dumps(entry) + "\n"


def format_elan(trees: list[TokenList]) -> str:
    """Return an ELAN file with an utterance for each of `trees`, its words and their glosses."""
    tiers: dict[str, list[str]] = {"tx": [], "word": [], "gloss": []}

    def annotate(tier: str, attributes: str, value: str) -> None:
        tag = "ALIGNABLE_ANNOTATION" if tier == "tx" else "REF_ANNOTATION"
        content = f"<ANNOTATION_VALUE>{escape(value)}</ANNOTATION_VALUE>"
        tiers[tier].append(f"<ANNOTATION><{tag} {attributes}>{content}</{tag}></ANNOTATION>\n")

    for n, tree in enumerate(keep_words_and_tags(trees, "misc")):
        slots = f'TIME_SLOT_REF1="t{2 * n}" TIME_SLOT_REF2="t{2 * n + 1}"'
        annotate("tx", f'ANNOTATION_ID="u{n}" {slots}', " ".join(word["form"] for word in tree))
        for i, word in enumerate(word for word in tree if word["upos"] != "PUNCT"):
            links = f'ANNOTATION_REF="u{n}"' + (f' PREVIOUS_ANNOTATION="w{n}-{i - 1}"' * bool(i))
            annotate("word", f'ANNOTATION_ID="w{n}-{i}" {links}', word["form"])
            gloss = (word["misc"] or {}).get("Gloss") or ""
            annotate("gloss", f'ANNOTATION_ID="g{n}-{i}" ANNOTATION_REF="w{n}-{i}"', gloss)
    lines = ['<ANNOTATION_DOCUMENT FORMAT="3.0" VERSION="3.0">', "<HEADER/>", "<TIME_ORDER>"]
    lines += (
        f'<TIME_SLOT TIME_SLOT_ID="t{n}" TIME_VALUE="{2000 * n}"/>' for n in range(2 * len(trees))
    )
    lines.append("</TIME_ORDER>")
    for tier, parent in (("tx", ""), ("word", 'PARENT_REF="tx"'), ("gloss", 'PARENT_REF="word"')):
        start_tag = f'<TIER TIER_ID="{tier}" LINGUISTIC_TYPE_REF="{tier}" {parent}>'
        lines.append(f"{start_tag}{''.join(tiers[tier])}</TIER>")
    lines += [
        '<LINGUISTIC_TYPE LINGUISTIC_TYPE_ID="tx" TIME_ALIGNABLE="true"/>',
        '<LINGUISTIC_TYPE LINGUISTIC_TYPE_ID="word" CONSTRAINTS="Symbolic_Subdivision"/>',
        '<LINGUISTIC_TYPE LINGUISTIC_TYPE_ID="gloss" CONSTRAINTS="Symbolic_Association"/>',
    ]
    return "\n".join([*lines, "</ANNOTATION_DOCUMENT>\n"])


def generate_rules(trees: list[TokenList]) -> str:
    """Return 100 rules: 90 for frequent forms of `trees`, and 10 conditioned on drafted cells."""
    words = [word for tree in keep_words_and_tags(trees, "deprel") for word in tree]
    counts = Counter(
        (w["form"].lower(), w["upos"], w["deprel"]) for w in words if w["form"].isalpha()
    )
    cells_by_form = {form: cells for (form, *cells), _ in reversed(counts.most_common(200))}
    rules = []
    for form, (tag, label) in list(cells_by_form.items())[-90:]:
        rule = f"form={form} => upos={tag}"
        rules.append(f"{rule} deprel={label}" if tag in ("ADP", "DET", "CCONJ") else rule)
    for tag, label in [("ADJ", "amod"), ("NUM", "nummod"), ("DET", "det"), ("ADP", "case")]:
        rules += [f"upos={tag} head.upos={head} => deprel={label}" for head in ("NOUN", "PROPN")]
    rules += ["upos=NOUN form=*s => feats=Number=Plur", "upos=ADV head.upos=VERB => deprel=advmod"]
    return "\n".join(rules)


class InputWriter:
    """Writes files that have the first `word_count` words of the treebank `pattern` in `data`."""

    def __init__(self, data: Path, pattern: str, word_count: int) -> None:
        self.data, self.word_count = data, word_count
        self._paths = sorted(data.glob(pattern))

    @cached_property
    def sentences(self) -> list[Sentence]:
        """The sentences, which repeat if the treebank is too small."""
        sentences, total = [], 0
        copies = iter_distinct_copies(self._paths)
        while total < self.word_count:
            sentences.append(next(copies))
            total += len(sentences[-1])
        return sentences

    @cached_property
    def trees(self) -> list[TokenList]:
        return parse_sentences(self.sentences)

    def write_comments(self, key: str, path: Path) -> None:
        """Write each sentence's comment `key` on a line."""
        path.write_text("".join(f"{s.get_comment(key) or '?'}\n" for s in self.sentences))

    def write_draft(self, path: Path, annotator: int = 0) -> None:
        """Write a draft of which a hundredth is confirmed, or the copy of `annotator` 1 or 2.

        An annotator confirms a further tenth, and then redrafts, which changes some tags.
        """
        rng, sentences = random.Random(annotator), []
        for index, sentence in enumerate(self.sentences):
            is_confirmed = index % 100 == 0
            if annotator and not is_confirmed:
                tags = ["X" if rng.random() < CHANGED_TAG_FRACTION else t for t in sentence.upos]
                sentence, is_confirmed = replace(sentence, upos=tags), index % 10 == annotator
            sentences.append(record_state(sentence, is_confirmed))
        write_sentences(sentences, path)

    def write_project(self, directory: Path, is_synced: bool) -> None:
        """Write a project of glossed sources or, if `is_synced`, one with a fifth confirmed."""
        init(directory, "yrl", git=False)
        for index, sentences in enumerate(
            batched(self.sentences, SENTENCES_PER_TEXT, strict=False)
        ):
            name = f"text{index:03}"
            if not is_synced:
                source = format_elan(parse_sentences(sentences))
                (directory / "sources" / f"{name}.eaf").write_text(source)
                continue
            text = [
                record_state(set_comment(sentence, "sent_id", f"{name}-{number}"), index % 5 == 0)
                for number, sentence in enumerate(sentences, 1)
            ]
            for subdirectory in ("sources", "imported", "texts"):
                (directory / subdirectory).mkdir(exist_ok=True)
                write_sentences(text, directory / subdirectory / f"{name}.conllu")
        if is_synced:
            ProjectChecksums(load_project(directory)).write(pending_sources=())

    def write_dictionary(self, path: Path) -> None:
        """Write a dictionary of random words, in the format that the suffix of `path` names."""
        if path.suffix == ".lift":
            entries = "".join(map(format_lift_entry, generate_stems(self.word_count)))
            path.write_text(f'<lift version="0.13">\n{entries}</lift>\n')
        elif path.suffix == ".jsonl":
            path.write_text("".join(map(format_kaikki_entry, generate_stems(self.word_count))))
        else:
            stems = generate_stems(FORMS_PER_TEXT_WORD * self.word_count)
            rows = "".join(f"{stem}d\tNOUN\t{stem}\tNumber=Plur\n" for stem in stems)
            path.write_text(f"form\tupos\tlemma\tfeats\n{rows}")


# For each file name, a function of an `InputWriter` and a path, which writes that file.
WRITE_FUNCTIONS: dict[str, Callable[[InputWriter, Path], object]] = {
    "treebank.conllu": lambda w, path: write_sentences(w.sentences, path),
    "tagged.conllu": lambda w, path: write_conllu(keep_words_and_tags(w.trees), path),
    "words.conllu": lambda w, path: write_conllu(keep_words_only(w.trees), path),
    "sample.conllu": lambda w, path: write_sentences(w.sentences[:10], path),
    "gold.conllu": lambda w, path: read(w.trees, words=w.word_count // 10).write(path),
    "raw.txt": lambda w, path: write_paragraphs(w.trees, path),
    "lines.txt": lambda w, path: w.write_comments("text", path),
    "english.txt": lambda w, path: w.write_comments("text_eng", path),
    "english.conllu": lambda w, path: read(
        find_split_file(w.data, "English-EWT", "train"), words=w.word_count
    ).write(path),
    "source.eaf": lambda w, path: path.write_text(format_elan(w.trees)),
    "list.tsv": lambda w, path: write_word_list(w.trees, path),
    "rules.txt": lambda w, path: path.write_text(generate_rules(w.trees)),
    "forms.tsv": InputWriter.write_dictionary,
    "dictionary.lift": InputWriter.write_dictionary,
    "dictionary.jsonl": InputWriter.write_dictionary,
    "unconfirmed.conllu": InputWriter.write_draft,
    "ours.conllu": lambda w, path: w.write_draft(path, annotator=1),
    "theirs.conllu": lambda w, path: w.write_draft(path, annotator=2),
    "project": lambda w, path: w.write_project(path, is_synced=True),
    "new-project": lambda w, path: w.write_project(path, is_synced=False),
    "stock.cfg": lambda _, path: shutil.copy(EXAMPLES_DIRECTORY / "stock.cfg", path),
}
