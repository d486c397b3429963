"""Generates a draft of UD's documentation page for a language, from its treebank."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..corpus.cells import parse_attribute_set
from ..corpus.forest import Forest
from ..corpus.sentence import FORM, Sentence
from ..corpus.ud_labels import UD_RELATIONS, UPOS_TAGS, get_base_relation
from ..reordering import typology
from .markdown import TODO_MARKER, escape_markdown

_MAX_EXAMPLES = 8


def _format_most_frequent(items: Iterable[str], limit: int | None = _MAX_EXAMPLES) -> str:
    counts = Counter(items).most_common(limit)
    return ", ".join(f"{escape_markdown(item)} ({count:,})" for item, count in counts) or "none"


def _describe_tokenization(sentences: Sequence[Sentence]) -> Iterator[str]:
    tokens = [token[FORM].lower() for sentence in sentences for token in sentence.multiword_tokens]
    forms_with_space = (form for sentence in sentences for form in sentence.forms if " " in form)
    yield f"{TODO_MARKER}: say how words are told apart, and what is done with clitics."
    examples = f" The commonest are {_format_most_frequent(tokens)}." if tokens else ""
    yield f"Multiword tokens: {len(tokens):,}.{examples}"
    yield f"Words with a space: {_format_most_frequent(forms_with_space)}."


def _describe_tags(sentences: Sequence[Sentence]) -> Iterator[str]:
    lemmas = defaultdict(list)
    for sentence in sentences:
        for form, lemma, tag in zip(sentence.forms, sentence.lemmas, sentence.upos):
            lemmas[tag].append(form.lower() if lemma == "_" else lemma)
    yield f"Tags that are not used: {', '.join(t for t in UPOS_TAGS if t not in lemmas) or 'none'}."
    for tag in ("AUX", "PART", "DET", "PRON", "ADP"):
        if tag in lemmas:
            yield f"The commonest words with {tag}: {_format_most_frequent(lemmas[tag])}."


def _describe_features(sentences: Sequence[Sentence]) -> Iterator[str]:
    values: dict[str, set[str]] = defaultdict(set)
    tags: dict[str, set[str]] = defaultdict(set)
    for tag, cell in {pair for s in sentences for pair in zip(s.upos, s.feats)}:
        for name, _, value in (feature.partition("=") for feature in parse_attribute_set(cell)):
            values[name].update(value.split(","))
            tags[name].add(tag)
    for name in sorted(values):
        value_list = ", ".join(sorted(values[name]))
        tag_list = ", ".join(sorted(tags[name]))
        yield escape_markdown(f"{name} has the values {value_list}, and occurs with {tag_list}.")
    if not values:
        yield "The treebank has no features."


def _describe_syntax(sentences: Sequence[Sentence]) -> Iterator[str]:
    forest = Forest.from_sentences(sentences)
    findings = typology.compute_word_order_findings(forest, np.ones(len(forest.tags)))
    yield from typology.describe_word_order(findings)
    words = [word for s in sentences for word in zip(s.forms, s.lemmas, s.deprels)]
    used_relations = {get_base_relation(label) for _, _, label in words}
    copulas = (form if lemma == "_" else lemma for form, lemma, label in words if label == "cop")
    yield f"Copulas: {_format_most_frequent(copulas)}."
    subtypes = (label for _, _, label in words if ":" in label)
    yield f"Subtypes: {_format_most_frequent(subtypes, limit=None)}."
    unused = ", ".join(relation for relation in UD_RELATIONS if relation not in used_relations)
    yield f"Relations that are not used: {unused or 'none'}."
    yield f"{TODO_MARKER}: say how subjects and objects are told from other arguments."


def render_language_page(sentences: Sequence[Sentence], name: str) -> str:
    """Return the page as Markdown, for a treebank with a name such as `Cofan-Stories`."""
    language = name.partition("-")[0].replace("_", " ")
    sections = {
        "Tokenization and Word Segmentation": _describe_tokenization(sentences),
        "Morphology: Tags": _describe_tags(sentences),
        "Morphology: Features": _describe_features(sentences),
        "Syntax": _describe_syntax(sentences),
        "Treebanks": [escape_markdown(f"UD_{name}")],
    }
    parts = [
        f"---\nlayout: base\ntitle: '{language} UD'\nudver: '2'\n---\n",
        f"# UD for {language}\n",
    ]
    for title, lines in sections.items():
        parts += [f"## {title}\n", "".join(f"* {line}\n" for line in lines)]
    return "\n".join(parts)
