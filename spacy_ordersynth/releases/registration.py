"""Lists the labels to register with UD, from the validator's errors at levels 4 and 5."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..corpus.sentence import Sentence, get_misc_value
from ..validation.ud_validator import UNIVERSAL_LEVEL, ValidatorError
from .markdown import format_markdown_table

# Matches `Feature Case is not permitted ...` and `Value Abe of feature Case ...`.
_FEATURE_MESSAGE_PATTERN = re.compile(
    r"Feature (?P<name>\S+) is|Value (?P<value>\S+) .*?feature (?P<value_feature>\S+)"
)
# Captures `New York` from `'New York' in column FORM ...`.
_QUOTED_VALUE_PATTERN = re.compile(r"'(.*?)' in ")
_CONTEXT_WORD_COUNT = 4  # The number of words on each side of an example's word.
# The title and the advice of each section of the page.
_SECTION_BY_KIND = {
    "feature": (
        "Features, by tag",
        "Permit each value for its tag. One that UD does not define needs a page of its own first.",
    ),
    "relation": ("Relations and subtypes", "A subtype needs a page of its own first."),
    "enhanced relation": ("Enhanced relations", "These stand in the column DEPS."),
    "auxiliary": ("Auxiliaries", "Register each lemma with its function and an example."),
    "copula": ("Copulas", "UD expects one lemma, unless the paradigm has several stems."),
    "space": ("Words with a space", "Split them, or register a pattern that they match."),
    "other": ("Other errors", "Fix these in the draft."),
}


class RegistrationEntry(NamedTuple):
    """A label to register, the number of validator errors that it causes, and an example."""

    kind: str
    name: str
    occurrences: int
    example: str


def _iter_entry_keys(sentence: Sentence, error: ValidatorError) -> Iterator[tuple[str, str]]:
    """Yield the kind and the name of each label that `error` reports as unregistered."""
    word_index = error.word_id - 1
    feature = _FEATURE_MESSAGE_PATTERN.match(error.message)
    quoted = _QUOTED_VALUE_PATTERN.search(error.message)
    if error.word_id and error.test_id.startswith("feature-") and feature:
        name = feature["name"] or feature["value_feature"]
        values = feature["value"] or get_misc_value(sentence.feats[word_index], name) or ""
        yield from (
            ("feature", f"{sentence.upos[word_index]} {name}={v}") for v in values.split(",")
        )
    elif error.word_id and error.test_id == "unknown-deprel":
        yield "relation", sentence.deprels[word_index]
    elif error.word_id and error.test_id in ("aux-lemma", "cop-lemma"):
        yield "auxiliary" if error.test_id == "aux-lemma" else "copula", sentence.lemmas[word_index]
    elif quoted and error.test_id in ("unknown-edeprel", "invalid-word-with-space"):
        yield "enhanced relation" if error.test_id == "unknown-edeprel" else "space", quoted[1]
    else:
        yield "other", error.message


def _format_example(sentence: Sentence, word_id: int) -> str:
    forms = [
        f"«{form}»" if form_id == word_id else form
        for form_id, form in enumerate(sentence.forms, 1)
    ]
    context = " ".join(
        forms[max(0, word_id - 1 - _CONTEXT_WORD_COUNT) : word_id + _CONTEXT_WORD_COUNT]
    )
    return f"{context} ({sentence.get_comment('sent_id')})"


def collect_registration_entries(
    sentences: Sequence[Sentence], errors_by_sentence: Sequence[Sequence[ValidatorError]]
) -> list[RegistrationEntry]:
    """Return an entry for each label with a language-specific error, sorted by kind and name."""
    entries: dict[tuple[str, str], RegistrationEntry] = {}
    for sentence, errors in zip(sentences, errors_by_sentence):
        occurrences = dict.fromkeys(
            (key, error.word_id)
            for error in errors
            if error.level > UNIVERSAL_LEVEL
            for key in _iter_entry_keys(sentence, error)
        )
        for key, word_id in occurrences:
            entry = entries.get(key)
            entry = entry or RegistrationEntry(*key, 0, _format_example(sentence, word_id))
            entries[key] = entry._replace(occurrences=entry.occurrences + 1)
    kinds = list(_SECTION_BY_KIND)
    return sorted(entries.values(), key=lambda entry: (kinds.index(entry.kind), entry.name))


def render_registration_page(entries: Sequence[RegistrationEntry], lang: str) -> str:
    """Return `entries` as a Markdown page for the language code `lang`."""
    parts = [f"# To register with UD for the language `{lang}`\n"]
    if entries:
        parts.append(
            "The validator's levels 4 and 5 refuse these until they are registered. Its messages "
            "name the forms for that: run `udvalidate` on the released files. First look at the "
            "rare ones, which may be slips.\n"
        )
    else:
        parts.append("Nothing: UD knows all that the treebank uses.\n")
    for kind, (title, advice) in _SECTION_BY_KIND.items():
        rows = [
            (entry.name, entry.occurrences, entry.example)
            for entry in entries
            if entry.kind == kind
        ]
        if rows:
            parts += [
                f"## {title}\n",
                f"{advice}\n",
                format_markdown_table([kind, "count", "example"], rows),
            ]
    return "\n".join(parts)
