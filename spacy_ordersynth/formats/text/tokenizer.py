"""Splits raw text into tokens, using spaCy's rules and Unicode properties."""

import logging
from collections.abc import Iterable, Sequence
from copy import copy
from functools import cache, cached_property, lru_cache
from typing import Any, Self

import regex
lazy import spacy

from ...core.errors import InputError
from ..rules.rule import Rule
from ..rules.tokenization_rules import TokenizationRules
from .layout import WHITESPACE_TOKENIZER
from .orthography import Orthography, mask_as_letters
from .punctuation import (
    FOOTNOTE_REGEX,
    compile_word_punctuation_pattern,
    detect_word_punctuation,
    find_sentence_ends,
)
from .scripts import MULTILINGUAL_CODE, detect_language_by_script
from .separators import ETHIOPIC_FULL_STOP, SEPARATOR_PATTERN
from .spacy_rules import SUPPORTED_LANGUAGES, SpacyRules
from .tokenizer_lexicon import TokenizerLexicon
from .tokens import SurfaceToken, find_token_offsets

log = logging.getLogger("ordersynth")


# spaCy takes quadratic time on a long run of punctuation, or of letters that might be a URL.
_LONG_RUN = regex.compile(r"(?<!\S)([^\s\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}]{200,})(?!\S)")
_RUN_PARTS = regex.compile(r"[\p{L}\p{M}\p{N}]+|[^\p{L}\p{M}\p{N}]+")
_UNHANDLED_PUNCT = regex.compile(
    r"([[\p{Terminal_Punctuation}\p{Ps}\p{Pe}]--\p{ASCII}]|(?<=[\p{L}\p{M}]{2})[,;?!]$)", regex.V1
)
# spaCy would split these incorrectly, so they are extracted first.
_PRESPLIT_TOKEN = regex.compile(
    rf"({ETHIOPIC_FULL_STOP}|(?<=[\p{{L}}\p{{M}}\p{{P}}]){FOOTNOTE_REGEX}(?![\p{{L}}\p{{M}}])"
    r"|(?<=[\p{L}\p{M}][.,;?!])[⁰¹²³⁴-⁹]+)"
)
_GRAPHEME = regex.compile(r"\X")
_EMOJI_PART = regex.compile(
    r"[\p{Regional_Indicator}\p{Emoji_Modifier}\u200d\ufe0f\u20e3\U000e007f]"
)
_WORD_WITH_PERIOD = regex.compile(r"[\p{L}\p{M}]{2,}\.")


@cache
def _load_spacy_tokenizer(language: str) -> Any:
    return spacy.blank(language).tokenizer


_load_spacy_rules = cache(SpacyRules)


@lru_cache(maxsize=1 << 16)
def _split_unhandled_punctuation(token: str) -> list[str]:
    """Split punctuation off a non-ASCII `token`. spaCy's rules cover only some scripts."""
    if token.isascii() or token.isalpha():
        return [token]
    parts = []
    for part in filter(None, _UNHANDLED_PUNCT.split(token)):
        parts += [part[:-1], "."] if _WORD_WITH_PERIOD.fullmatch(part) else [part]
    return parts


def _merge_alphanumeric_runs(words: list[str], text: str) -> list[str]:
    """Merge the characters of numbers and Latin words, which spaCy's Chinese tokenizer splits."""
    merged: list[str] = []
    end = 0
    for word in words:
        start = text.index(word, end)
        pair = text[max(0, start - 1) : start + 1]
        if merged and start == end and pair.isascii() and pair.isalnum():
            merged[-1] += word
        else:
            merged.append(word)
        end = start + len(word)
    return merged


def _merge_graphemes(forms: list[str], text: str) -> list[str]:
    """Merge the `forms` that are parts of one grapheme cluster, such as a flag or an emoji."""
    if not _EMOJI_PART.search(text):
        return forms
    grapheme_starts = {match.start() for match in _GRAPHEME.finditer(text)}
    merged: list[str] = []
    for form, start in zip(forms, find_token_offsets(forms, text)):
        if merged and start not in grapheme_starts and not text[start - 1].isspace():
            merged[-1] += form
        else:
            merged.append(form)
    return merged


def _unmask_forms(forms: list[str], masked: str, text: str) -> list[str]:
    """Return the substrings of `text` that correspond to the `forms` of its `masked` copy."""
    if masked == text:
        return forms
    offsets = find_token_offsets(forms, masked)
    return [text[start : start + len(form)] for form, start in zip(forms, offsets)]


class Tokenizer:
    """A rule-based tokenizer. Subclasses add what is learned from annotated sentences.

    Args:
        language: A spaCy language code, or `WHITESPACE_TOKENIZER` to split at whitespace only.
        path: The file that is tokenized, for messages.
        word_punctuation: Punctuation that is part of words, from `detect_word_punctuation`.
        links_version: If set, reproduce the tokenization of the release that wrote alignment links
            of this version.
    """

    # These two adjust the general rules. Gold sentences can override them.
    orthography = Orthography()
    lexicon = TokenizerLexicon()
    user_rules = TokenizationRules()  # Applied last, so they override everything else.

    def __init__(
        self,
        language: str,
        path: str = "",
        word_punctuation: str = "",
        links_version: int | None = None,
    ) -> None:
        self.language = language
        self.word_punctuation = word_punctuation
        self._path = path
        self._links_version = links_version
        self._word_punctuation_pattern = compile_word_punctuation_pattern(word_punctuation)

    @cached_property
    def _spacy(self) -> Any:
        try:
            tokenizer = _load_spacy_tokenizer(self.language)
        except (ImportError, ValueError, AttributeError) as error:
            message = str(error).strip().partition("\n")[0]
            advice = (
                f"{MULTILINGUAL_CODE} suits many languages; or tokenize first, or train with --gold"
            )
            raise InputError(
                f"spaCy cannot tokenize {self.language!r} ({advice}): {message}", self._path
            ) from None
        if self.language == "zh":
            log.warning(
                "warning: %s: spaCy segments Chinese into single characters. To get words, "
                "segment the text first, or train a tokenizer with --gold",
                self._path,
            )
        return tokenizer

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_spacy"}

    def with_lexicon_keys(self, words: Iterable[str]) -> Self:
        """Return a copy whose lexicon also has `words`, which are keys from `get_lookup_key`."""
        tokenizer = copy(self)
        tokenizer.lexicon = TokenizerLexicon(self.lexicon.keys.union(words))
        return tokenizer

    def with_orthography(self, orthography: Orthography) -> Self:
        """Return a copy whose general rules follow `orthography`."""
        tokenizer = copy(self)
        tokenizer.orthography = orthography
        return tokenizer

    def with_rules(self, rules: Sequence[Rule]) -> Self:
        """Return a copy that also applies `rules`."""
        tokenizer = copy(self)
        tokenizer.user_rules = TokenizationRules([*self.user_rules.rules, *rules])
        return tokenizer

    def check_language(self) -> Tokenizer:
        """Return `self`, or raise `InputError` if spaCy has no tokenizer for the language."""
        self.split_by_general_rules("a")
        return self

    def prepare_batch(self, texts: Iterable[str]) -> None:
        """Precompute results for `texts`. A learned tokenizer is much faster on a batch."""

    def tokenize(self, text: str) -> list[SurfaceToken]:
        """Return the tokens of `text`, which are all of it but whitespace and word dividers."""
        if self._links_version not in (1, 2, 3, 4):
            text = self.orthography.replace_dividers(text)
        return self.user_rules.adjust_tokens(text, self._tokenize(text))

    def _tokenize(self, text: str) -> list[SurfaceToken]:
        return [SurfaceToken(form, (form,)) for form in self.split_by_general_rules(text)]

    @property
    def has_contractions(self) -> bool:
        """Whether a parser was trained on the words that `expand_contraction` returns."""
        return bool(self.user_rules.rules)

    def expand_contraction(self, form: str) -> Sequence[str]:
        """Return the words of `form` if they do not concatenate to it, and `[form]` otherwise."""
        tokens = self.tokenize(form)
        is_contraction = len(tokens) == 1 and "".join(tokens[0].words) != form
        return tokens[0].words if is_contraction else [form]

    def get_surface_words(self, token: SurfaceToken) -> Sequence[str]:
        """Return the words of `token` if they concatenate to it, else its text, as a `Doc`
        requires.
        """
        return token.words if "".join(token.words) == token.text else [token.text]

    def find_sentence_ends(self, forms: Sequence[str], no_space_after: Sequence[bool]) -> list[int]:
        """Return the exclusive end index of each sentence in `forms`, after the user's rules."""
        return self.user_rules.adjust_sentence_ends(
            forms, self._find_sentence_ends(forms, no_space_after)
        )

    def _find_sentence_ends(
        self, forms: Sequence[str], no_space_after: Sequence[bool]
    ) -> list[int]:
        return find_sentence_ends(forms, no_space_after, self.orthography)

    def split_by_general_rules(self, text: str) -> list[str]:
        """Split `text` by the general rules and the lexicon, without gold or the user's rules."""
        if self.language == WHITESPACE_TOKENIZER:
            return text.split()
        # Only the lexicon can split a run of letters.
        if self.language == MULTILINGUAL_CODE and text.isalpha():
            return self.lexicon.adjust_forms([text], text, self.orthography)
        if self._links_version in (1, 2, 3):
            return self._split_keeping_word_punctuation(text)
        if self._links_version == 4:
            return self._split_between_separators(text)
        orthography = self.orthography
        masked = orthography.mask_letters(text)
        parts = [masked] if masked.isascii() else SEPARATOR_PATTERN.split(masked)
        forms: list[str] = []
        for index, part in enumerate(parts):
            if index % 2:
                forms.append(part)
            else:
                forms += self._split_between_separators(part)
        return self.lexicon.adjust_forms(_unmask_forms(forms, masked, text), text, orthography)

    def _split_between_separators(self, text: str) -> list[str]:
        """Split `text` with spaCy, but keep its footnote marks and its emoji whole."""
        forms: list[str] = []
        for index, part in enumerate(_PRESPLIT_TOKEN.split(text)):
            if index % 2:
                forms += ["[", part[1:-1], "]"] if part[0] == "[" else [part]
            else:
                forms += _merge_graphemes(self._split_keeping_word_punctuation(part), part)
        return forms

    def _split_keeping_word_punctuation(self, text: str) -> list[str]:
        """Split `text`, with word-internal punctuation masked as letters to protect it."""
        masked = (
            self._word_punctuation_pattern.sub(mask_as_letters, text)
            if self.word_punctuation
            else text
        )
        forms: list[str] = []
        for index, part in enumerate(_LONG_RUN.split(masked)):
            if index % 2:
                forms += _RUN_PARTS.findall(part)
            elif part.strip():  # A few of spaCy's tokens contain a space.
                forms += " ".join(self._split_by_spacy_rules(" ".join(part.split()))).split()
        return _unmask_forms(forms, masked, text)

    def _split_by_spacy_rules(self, text: str) -> list[str]:
        if self.language in SUPPORTED_LANGUAGES:
            rules = _load_spacy_rules(self.language)
            tokens, exceptions = rules.split(text), rules.special_cases
        else:
            tokens = [token.text for token in self._spacy(text) if not token.is_space]
            exceptions = getattr(self._spacy, "rules", None) or {}
        if self._links_version == 1:
            return tokens
        if self.language == "zh":
            return _merge_alphanumeric_runs(tokens, text)
        return [
            word
            for token in tokens
            for word in ([token] if token in exceptions else _split_unhandled_punctuation(token))
        ]


def build_default_tokenizer(
    lines: Sequence[str], path: str, has_learned_tokenizer: bool, links_version: int | None = None
) -> Tokenizer:
    """Build a tokenizer for raw `lines` whose language was not specified.

    With `has_learned_tokenizer`, a script without spaces does not need a spaCy segmenter.
    """
    try:
        language = detect_language_by_script(lines, path)
        if language != MULTILINGUAL_CODE and not (has_learned_tokenizer and language == "zh"):
            return Tokenizer(language, path, "", links_version).check_language()
    except InputError:
        if not has_learned_tokenizer:
            raise
    return Tokenizer(MULTILINGUAL_CODE, path, detect_word_punctuation(lines), links_version)
