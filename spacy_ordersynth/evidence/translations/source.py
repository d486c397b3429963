"""The evidence source for translations: a word tends to have the tag of its aligned word."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from ...alignment.aligned_trees import AlignedTrees
from ...alignment.aligner import align_with_cache, require_aligner
from ...alignment.parallel_text import (
    BitextSide,
    BitextSideReader,
    extract_translations,
    match_sentence_counts,
)
from ...core.errors import InputError, format_path
from ...core.plurals import format_count
from ...core.text_io import PathLike
from ...corpus.comments import set_comment
from ...corpus.sentence import Sentence
from ...corpus.spacing import build_sentence_text
from ...formats.conllu.reader import ReadSettings
from ...formats.conllu.validation import Requirement
from ...formats.inputs import SentenceInput, is_path
from ...formats.output.overwrite_guard import read_text_prefix
from ...formats.text.running_text import TokenizationOptions
from ...formats.text.text_file import TextFile
from ...pipeline.evidence_protocol import EvidenceConfig, EvidenceSource
from ...pipeline.request import DraftRequest
lazy from .classifier import load_link_classifier
lazy from .english import (
    compute_english_stopword_fraction,
    create_english_reader,
    is_probably_english,
    load_english_tagger,
    tag_english_sentences,
)
lazy from .tagging import project_tag_priors

log = logging.getLogger("ordersynth")

MIN_SENTENCE_PAIRS = 200
_MAX_GLOSSED_FRACTION = 0.2  # From this fraction on, glosses give better tags than alignment.
_PREVIEW_SENTENCES = 200


class TranslationEvidence(EvidenceSource):
    """Reads translations from a separate file, or from the text's comments or second column."""

    option_name = "translations"

    def __init__(self, request: DraftRequest, translations: SentenceInput) -> None:
        self._reading = request.reading
        self._seed = request.settings.seed
        self._translation_input = None if translations is request.text else translations
        self._translation_texts: list[str] = []  # One per sentence, "" if it has no translation.
        self._comment_key = "text_en"
        self._text_column = None  # The column to draft, if the file also holds the translations.
        if self._translation_input is None and is_path(request.text):
            self._text_column = _select_text_column(request.text, request.reading)

    def adjust_tokenization(self, defaults: TokenizationOptions) -> TokenizationOptions:
        return defaults._replace(line_by_line=True, side=self._text_column)

    def build_config(
        self, text: Iterable[Sentence], sample: Sequence[Sentence], gold: Sequence[Sentence]
    ) -> EvidenceConfig | None:
        reader = create_english_reader(self._reading)
        target = reader.read_opened_text(text)
        translations = self._read_translations(reader, text, target)
        target, translations = match_sentence_counts([target, translations], self._reading)
        self._translation_texts = [
            translation.get_comment("text") or build_sentence_text(translation)
            for sentence, translation in zip(target.sentences, translations.sentences)
            if sentence
        ]
        if not (_lacks_tags(translations) or is_probably_english(translations.sentences)):
            self._comment_key = "text_und"  # ISO 639 for an undetermined language.
        if not any("_" in sentence.upos for sentence in target.sentences):
            log.warning(
                "warning: the translations have no effect, since every word has a tag already. "
                "`ordersynth project` uses their trees too"
            )
            return None
        self.is_needed_for_redraft = True
        self.is_embedded_in_draft = (
            self._comment_key != "text_und" or self._translation_input is None
        )
        require_aligner()
        _warn_if_few_pairs(target, translations)
        classifier = load_link_classifier()
        training_languages = {"tag classifier": classifier.languages}
        sources = translations.sentences
        if _lacks_tags(translations):
            _warn_unless_english(translations, target)
            sources = tag_english_sentences(sources)
            training_languages["English tagger"] = load_english_tagger().languages
        aligned = AlignedTrees(
            translations.path, sources, align_with_cache(sources, target.sentences, self._seed)
        )
        priors = project_tag_priors([aligned], target.sentences, classifier, self._seed)
        return EvidenceConfig(
            tag_priors=priors, is_refinable=True, training_languages=training_languages
        )

    def merge_into(self, sentences: Iterator[Sentence]) -> Iterator[Sentence]:
        for sentence, translation in zip(sentences, self._translation_texts, strict=True):
            is_in_comments = translation in extract_translations([sentence])
            if translation and not (is_in_comments or sentence.get_comment(self._comment_key)):
                sentence = set_comment(sentence, self._comment_key, " ".join(translation.split()))
            yield sentence

    def _read_translations(
        self, reader: BitextSideReader, text: Iterable[Sentence], target: BitextSide
    ) -> BitextSide:
        if self._translation_input is not None:
            return reader.read_side(self._translation_input)
        if isinstance(text, TextFile) and target.has_both_sides:
            translation_column = 0 if self._text_column else 1
            return reader.read_side(text.path, translation_column)
        side = reader.read_comment_translations(target.sentences, target.path)
        if not side:
            message = (
                "--translations is the text's own file, but that file has no comments such as "
                "`# text_en = ...`, and no second text after a tab"
            )
            raise InputError(message, target.path, 1)
        return side


def find_evidence(request: DraftRequest) -> TranslationEvidence | None:
    """Return the translations that `request` names, or those in the text's comments, or None.

    The comments are used if an earlier draft used translations, or if no other source has tags.
    """
    if request.translations is not None:
        return TranslationEvidence(request, request.translations)
    text = request.text
    if "translations" in request.recorded_options:
        # A draft embeds only English translations in a reusable form. `text_und` marks others.
        is_unavailable = is_path(text) and "text_und =" in read_text_prefix(text)
        return None if is_unavailable else TranslationEvidence(request, text)
    has_other_source = (
        request.gold is not None
        or request.is_redraft
        or request.settings.encoder
        or request.glossed_fraction >= _MAX_GLOSSED_FRACTION
    )
    if not has_other_source and is_path(text) and _is_untagged(text, request.reading):
        log.info("The text has no tags, so they are learned from its comments' translations.")
        return TranslationEvidence(request, text)
    return None


def _read_first_sentences(text: TextFile) -> list[Sentence]:
    results = islice(text.iter_parse_results(), _PREVIEW_SENTENCES)
    return [result for result in results if isinstance(result, Sentence)]


def _is_untagged(path: PathLike, reading: ReadSettings) -> bool:
    """Return whether the first sentences of `path` have neither UPOS nor XPOS.

    XPOS counts, since mapping another tag set gives a far better draft than translations do.
    """
    sentences = _read_first_sentences(TextFile(path, Requirement.WORDS, reading))
    return all(set(sentence.upos) | set(sentence.xpos) == {"_"} for sentence in sentences)


def _select_text_column(path: PathLike, reading: ReadSettings) -> int:
    """Return the index of the column without tags, or else of the less English column."""

    def open_column(side: int) -> TextFile:
        options = TokenizationOptions(line_by_line=True, side=side)
        return TextFile(path, Requirement.WORDS, reading, options)

    def score_as_translation(text: TextFile) -> tuple[bool, float]:
        sentences = _read_first_sentences(text)
        is_tagged = any(sentence.is_tagged for sentence in sentences)
        return is_tagged, compute_english_stopword_fraction(sentences)

    first = open_column(0)
    if len(first.layout.text_field_indices) < 2:
        return 0
    is_first_translation = score_as_translation(open_column(1)) < score_as_translation(first)
    return 1 if is_first_translation else 0


def _lacks_tags(side: BitextSide) -> bool:
    """Return whether most words of `side` have no tag."""
    tags = [tag for sentence in side.sentences for tag in sentence.upos]
    return 2 * tags.count("_") > len(tags)


def _warn_if_few_pairs(text: BitextSide, translations: BitextSide) -> None:
    pair_count = sum(map(all, zip(text.sentences, translations.sentences)))
    if pair_count < MIN_SENTENCE_PAIRS:
        message = "warning: only %s a translation, but alignment needs at least %d"
        subject = format_count(pair_count, "sentence has", "sentences have")
        log.warning(message, subject, MIN_SENTENCE_PAIRS)


def _warn_unless_english(translations: BitextSide, text: BitextSide) -> None:
    if not is_probably_english(translations.sentences):
        advice = "Translations into another language must have UPOS tags, as in das/DET Haus/NOUN."
        log.warning(
            "warning: %s does not look like English, but is tagged as English. %s",
            format_path(translations.path),
            "Are the two files swapped?" if is_probably_english(text.sentences) else advice,
        )
