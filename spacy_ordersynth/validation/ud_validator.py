"""A wrapper around the official UD validator, with advice on how to fix each error."""

import io
import re
import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

lazy import udtools

from ..core.progress import track_progress
from ..corpus.sentence import Sentence
from ..formats.conllu.syntax import format_sentence

UNIVERSAL_LANGUAGE_CODE = "ud"
UNIVERSAL_LEVEL = 3  # Higher levels apply language-specific rules.
MAX_VALIDATION_LEVEL = 5

_REQUIRED_TAG_ADVICE = "Only {} can have this relation. Change the relation or the tag."
_FORBIDDEN_TAG_ADVICE = "A word with this tag cannot be {}. Change the relation or the tag."
_LEAF_ADVICE = "{} has no dependents of this kind. Attach them to its head."
_UNREGISTERED_ADVICE = "UD does not know {} in this language. Fix it, or register it with UD."
# Keys are prefixes of the validator's test ids. The first matching prefix is used.
_ADVICE_BY_TEST_PREFIX = {
    "rel-upos-det": _REQUIRED_TAG_ADVICE.format("a DET or a PRON"),
    "rel-upos-nummod": _REQUIRED_TAG_ADVICE.format("a NUM, a NOUN or a SYM"),
    "rel-upos-advmod": "advmod is for adverbs. A noun takes obl, a verb advcl; or change the tag.",
    "rel-upos-expl": _REQUIRED_TAG_ADVICE.format("a PRON, a DET or a PART"),
    "rel-upos-aux": _REQUIRED_TAG_ADVICE.format("an AUX"),
    "rel-upos-cop": _REQUIRED_TAG_ADVICE.format("an AUX, a PRON or a DET"),
    "rel-upos-case": _FORBIDDEN_TAG_ADVICE.format("case"),
    "rel-upos-mark": _FORBIDDEN_TAG_ADVICE.format("mark"),
    "rel-upos-cc": _FORBIDDEN_TAG_ADVICE.format("cc"),
    "rel-upos-fixed": _FORBIDDEN_TAG_ADVICE.format("fixed"),
    "rel-upos-punct": _REQUIRED_TAG_ADVICE.format("a PUNCT"),
    "upos-rel-punct": "A PUNCT must have the relation punct. Change the relation or the tag.",
    "right-to-left": "This relation must point rightward. Make the first of the words the head.",
    "too-many-subjects": "A word can have one subject. Relabel one, perhaps as nsubj:outer.",
    "too-many-objects": "A word can have one obj. Relabel one, perhaps as iobj or obl.",
    "obl-should-be-nmod": "A nominal that modifies a nominal is nmod, and not obl.",
    "orphan-parent": "An orphan must depend on the word that replaces a missing predicate.",
    "leaf-mark-case": _LEAF_ADVICE.format("An adposition or a subordinator"),
    "leaf-aux-cop": _LEAF_ADVICE.format("An auxiliary or a copula"),
    "leaf-det": _LEAF_ADVICE.format("A determiner"),
    "leaf-clf": _LEAF_ADVICE.format("A classifier"),
    "leaf-cc": _LEAF_ADVICE.format("A conjunction"),
    "leaf-punct": _LEAF_ADVICE.format("Punctuation"),
    "leaf-": _LEAF_ADVICE.format("A later part of a word or of a fixed expression"),
    "fixed-gap": "The words of a fixed expression should be adjacent.",
    "fixed-without-extpos": "Give the first word of a fixed expression ExtPos, as in ExtPos=ADP.",
    "goeswith": "goeswith joins the adjacent parts of a word that was wrongly split. The first has "
    "Typo=Yes, and the others have the tag X and no lemma or features.",
    "punct-causes-nonproj": "This punctuation's arc makes another arc non-projective. Attach it "
    "to a nearer phrase.",
    "punct-is-nonproj": "The arc of punctuation must be projective. Attach it to a nearer phrase.",
    "invalid-word-with-space": "A word may contain a space only if its language registers that. "
    "Split it, or fix its spelling.",
    "verbform-fin-without-mood": "A finite verb should have a Mood too.",
    "mood-without-verbform-fin": "A verb with a Mood should have VerbForm=Fin too.",
    "pron-det-without-prontype": "A pronoun or a determiner should have a PronType.",
    "unknown-lang": "UD does not have this language yet. Ask its maintainers to add it.",
    "feature-": _UNREGISTERED_ADVICE.format("this feature on this tag"),
    "unknown-deprel": _UNREGISTERED_ADVICE.format("this relation"),
    "unknown-edeprel": _UNREGISTERED_ADVICE.format("this enhanced relation"),
    "aux-lemma": _UNREGISTERED_ADVICE.format("an auxiliary with this lemma"),
    "cop-lemma": _UNREGISTERED_ADVICE.format("a copula with this lemma"),
    "edeps-identical-to-basic-trees": "DEPS only copies HEAD and DEPREL in the whole treebank. "
    "Replace it by _ in every sentence.",
    "non-unique-sent-id": "Two sentences have this sent_id. Rename one.",
    "missing-sent-id": "Give the sentence a comment `# sent_id = ...`.",
    "missing-text": "Give the sentence a comment `# text = ...`.",
    "text-": "The comment `text` does not match the words. Fix one of them.",
    "missing-spaceafter": "The comment `text` has no space here. Add SpaceAfter=No to MISC.",
}
# Matches a MISC attribute `Translit` or `LTranslit` without `=`. The validator quotes the values of
# these attributes in its messages, and crashes if there is no value.
_EMPTY_TRANSLIT_PATTERN = re.compile(r"(?<=[\t|])L?Translit(?=\||$)", re.MULTILINE)
_VALIDATOR_LOCK = threading.Lock()  # The validator has class-level state, and is not thread-safe.


class ValidatorError(NamedTuple):
    """An error reported by the UD validator."""

    word_id: int  # The 1-based word id, or 0 for the whole sentence.
    test_id: str  # The id of the failed test.
    level: int
    message: str  # The validator's original message.

    @property
    def advice(self) -> str:
        """An explanation of how to fix the error, or else the original message."""
        matches = (
            advice
            for prefix, advice in _ADVICE_BY_TEST_PREFIX.items()
            if self.test_id.startswith(prefix)
        )
        return next(matches, self.message)


@cache
def _get_validator(lang: str, level: int) -> Any:
    return udtools.Validator(lang=lang, level=level, output=None)


@cache
def get_registered_codes() -> frozenset[str]:
    """Return the codes of the languages for which the validator has rules."""
    data = _get_validator(UNIVERSAL_LANGUAGE_CODE, UNIVERSAL_LEVEL).data
    return frozenset([*data.feats, *data.deprel, *data.auxcop]) - {UNIVERSAL_LANGUAGE_CODE}


def run_ud_validator(
    sentences: Sequence[Sentence],
    lang: str = UNIVERSAL_LANGUAGE_CODE,
    level: int = UNIVERSAL_LEVEL,
    is_whole_treebank: bool = True,
) -> list[list[ValidatorError]]:
    """Return the validator's errors for each sentence. Warnings are omitted, as UD accepts them.

    Args:
        sentences: The sentences to validate.
        lang: The UD language code.
        level: The validation level, from 1 to `MAX_VALIDATION_LEVEL`.
        is_whole_treebank: Whether to run the treebank-level tests, whose errors are assigned to the
            first sentence.
    """
    state = udtools.state.State()
    errors_by_sentence = []
    for sentence in track_progress(sentences, "Validating sentences"):
        text = format_sentence(replace(sentence, trailer=""))
        text = _EMPTY_TRANSLIT_PATTERN.sub(r"\g<0>=", text)
        incident_count = len(state.error_tracker)
        with _VALIDATOR_LOCK:
            _get_validator(lang, level).validate_file_handle(io.StringIO(text), state)
        ids = [line.partition("\t")[0] for line in text.split("\n")]
        word_id_by_line = {
            line_number: int(node_id)
            for line_number, node_id in enumerate(ids, 1)
            if node_id.isdecimal()
        }
        errors = (
            incident for incident in state.error_tracker[incident_count:] if incident.is_error()
        )
        sentence_errors = (
            ValidatorError(word_id_by_line.get(e.lineno, 0), e.testid, e.level, e.message)
            for e in errors
        )
        errors_by_sentence.append(list(dict.fromkeys(sentence_errors)))
    if is_whole_treebank and errors_by_sentence:
        incident_count = len(state.error_tracker)
        with _VALIDATOR_LOCK:
            _get_validator(lang, level).validate_end(state)
        errors = (e for e in state.error_tracker[incident_count:] if e.is_error())
        errors_by_sentence[0] += [ValidatorError(0, e.testid, e.level, e.message) for e in errors]
    return errors_by_sentence


def get_sentence_errors(sentence: Sentence) -> list[ValidatorError]:
    """Return the errors in one sentence, by the rules that hold for all languages."""
    return run_ud_validator([sentence], is_whole_treebank=False)[0]


@cache
def get_universal_features() -> list[str]:
    """Return the feature values that UD defines for all languages, such as `Case=Acc`."""
    validator = _get_validator(UNIVERSAL_LANGUAGE_CODE, UNIVERSAL_LEVEL)
    features = validator.data.get_feats_for_language("en")
    return [
        f"{name}={value}"
        for name, definition in features.items()
        if definition["type"] == "universal"
        for value in sorted([*definition["uvalues"], *definition["unused_uvalues"]])
    ]
