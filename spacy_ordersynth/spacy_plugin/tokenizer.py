"""Provides the tokenizer of a saved pipeline, which finds words and sentences as `draft` does."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from spacy.attrs import NAMES
from spacy.scorer import Scorer
from spacy.tokens import Doc
from spacy.training import Example
from spacy.vocab import Vocab

from ..core.errors import InputError, quote_text
from ..core.normalization import normalize_text
from ..core.text_io import PathLike
from ..formats.rules.rule import read_rules
from ..formats.text.explain import explain_tokens
from ..formats.text.special_cases import SpecialCases
from ..formats.text.tokenizer import Tokenizer
from ..formats.text.tokens import SurfaceToken, find_token_offsets
from . import extensions
from .doc_building import DocTokens, Multiword, build_doc, restore_original_spelling
from .serialization import LazilyUnpickled, SerializableMixin
lazy from ..components.tokenizer.trainable_tokenizer import read_tokenizer, tokenizer_to_bytes

log = logging.getLogger("ordersynth")


class DocTokenizer(SerializableMixin):
    """A spaCy tokenizer that wraps an ordersynth tokenizer.

    A Doc must preserve its text, so a contraction stays one token unless it is the concatenation of
    its words.
    """

    def __init__(self, vocab: Vocab, lang: str, wrapped: bool) -> None:
        self.vocab = vocab
        self.tokenizer = Tokenizer(lang, "")
        self._special_cases = SpecialCases()
        self._wrapped = wrapped
        extensions.register_extensions()

    @property
    def tokenizer(self) -> Tokenizer:
        return self._tokenizer.value

    @tokenizer.setter
    def tokenizer(self, tokenizer: Tokenizer) -> None:
        self._tokenizer = LazilyUnpickled(tokenizer)

    def add_special_case(self, string: str, substrings: Iterable[Mapping[Any, str]]) -> None:
        """Add a fixed tokenization of `string`, as with spaCy's built-in tokenizer.

        Args:
            string: The text to match, case-sensitively.
            substrings: The attributes of each token: its text as `ORTH`, and optionally `NORM`.

        Raises:
            InputError: If other attributes are set, or if the tokens do not spell `string`.
        """
        tokens = [
            {
                (key if isinstance(key, str) else NAMES[key]).upper(): normalize_text(value)
                for key, value in attributes.items()
            }
            for attributes in substrings
        ]
        texts = [token.get("ORTH", "") for token in tokens]
        if any(token.keys() - {"ORTH", "NORM"} for token in tokens):
            raise InputError(f"the special case {quote_text(string)} can set only ORTH and NORM")
        is_trimmed = all(text and text == text.strip() for text in texts)
        if not (texts and is_trimmed and "".join(texts) == normalize_text(string)):
            raise InputError(
                f"the tokens of the special case {quote_text(string)} must concatenate to that "
                "string"
            )
        self._special_cases = SpecialCases(
            {**self._special_cases.tokens_by_string, normalize_text(string): tokens}
        )

    def add_rules(self, path: PathLike) -> None:
        """Add the rules in `path` that split tokens, join tokens or end sentences.

        Args:
            path: A rules file, as for `--rules`. Other kinds of rules are ignored with a warning.
        """
        rules = list(read_rules(path))
        self.tokenizer = self.tokenizer.with_rules(
            [rule for rule in rules if rule.is_tokenization_rule]
        )
        if annotation_rules := [rule for rule in rules if not rule.is_tokenization_rule]:
            message = (
                "warning: %s: a tokenizer ignores rules that set cells. Pass those rules to "
                "`draft --rules`"
            )
            log.warning(message, annotation_rules[0].location)

    def _tokenize_paragraphs(
        self, text: str
    ) -> Iterator[tuple[str, list[tuple[SurfaceToken, str | None]]]]:
        """Yield each paragraph with its (token, norm) pairs. Only a special case has a norm."""
        paragraphs = re.split(r"\n\s*\n" if self._wrapped else r"\n", text)
        if len(paragraphs) > 1:
            self.tokenizer.prepare_batch(paragraphs)
        for paragraph in paragraphs:
            tokens = self.tokenizer.tokenize(paragraph)
            yield paragraph, self._special_cases.adjust_tokens(paragraph, tokens)

    def explain(self, text: str) -> list[tuple[str, str]]:
        """Return a pair of a reason and a token for each token of `text`.

        The reason is `GENERAL`, `GOLD`, `SPECIAL`, or `RULE` with a file and a line number.
        """
        explained = []
        for paragraph, pairs in self._tokenize_paragraphs(normalize_text(text)):
            reasons = explain_tokens(self.tokenizer, paragraph, [token for token, _ in pairs])
            for (token, norm), reason in zip(pairs, reasons):
                words = self.tokenizer.get_surface_words(token) if norm is None else token.words
                explained += [(reason if norm is None else "SPECIAL", word) for word in words]
        return explained

    def _find_sentence_starts(self, forms: Sequence[str], paragraph: str) -> set[int]:
        spans = zip(forms, pairwise(find_token_offsets(forms, paragraph)))
        no_space_flags = [start + len(form) == end for form, (start, end) in spans]
        return {0, *self.tokenizer.find_sentence_ends(forms, [*no_space_flags, False])}

    def _split_text(self, text: str) -> DocTokens:
        texts, sentence_starts, norms, multiwords = tokens = DocTokens([], set(), {}, {})
        for paragraph, pairs in self._tokenize_paragraphs(text):
            starts = self._find_sentence_starts([token.text for token, _ in pairs], paragraph)
            for index, (token, norm) in enumerate(pairs):
                if index in starts:
                    sentence_starts.add(len(texts))
                if norm:
                    norms[len(texts)] = norm
                if len(token.words) == 1:
                    texts.append(token.text)
                    continue
                parts = self.tokenizer.get_surface_words(token)
                if len(parts) > 1:
                    multiwords[len(texts)] = Multiword(parts, len(parts))
                elif self.tokenizer.has_contractions:
                    multiwords[len(texts)] = Multiword(token.words, 1)
                texts += parts
        return tokens

    def __call__(self, text: str) -> Doc:
        normalized = normalize_text(text)
        tokens = self._split_text(normalized)
        if normalized != text:
            original = self.tokenizer.orthography.replace_dividers(text)
            tokens = tokens._replace(texts=restore_original_spelling(tokens.texts, original))
        return build_doc(self.vocab, text, tokens)

    def pipe(self, texts: Iterable[str], batch_size: int = 1000) -> Iterator[Doc]:
        return map(self, texts)

    def score(self, examples: Iterable[Example], **options: Any) -> dict[str, Any]:
        return Scorer.score_tokenization(examples)

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        return tokenizer_to_bytes(self.tokenizer, self._special_cases)

    def load_bytes(self, data: bytes, name: str) -> None:
        stored = read_tokenizer(name, data, self.tokenizer.language)
        self.tokenizer, self._special_cases = stored
