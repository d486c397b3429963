"""Reads files of glossed text as one corpus: detect, read, convert, validate."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from ...core.errors import InputError
from ...core.normalization import normalize_cell
from ...core.progress import track_progress
from ...core.text_io import PathLike
from ...corpus.comments import add_missing_metadata
from ...corpus.draft_record.record import has_checksum
from ...corpus.sampling import GlossedCorpus
from ...corpus.sentence import MAX_SENTENCE_WORDS, Sentence
from ..conllu.blocks import FileContext
from ..conllu.reader import ReadSettings, filter_valid_sentences
from ..conllu.syntax import build_too_long_error
from ..conllu.treebanks import get_file_stem
from ..conllu.validation import Requirement, validate_sentence
from ..text.layout import CONLLU_LAYOUT
from ..text.text_file import TextFile
from .conversion_report import build_conversion_report
from .corpus_paths import expand_corpus_paths
from .detection import detect_interlinear_format
from .markup import remove_unglossed_markup
from .metalanguage import detect_metalanguage
from .registry import INTERLINEAR_FORMATS
from .reporting import (
    report_conversion_losses,
    report_file_contents,
    report_misaligned_lines,
    report_omissions,
)
from .speech_units import (
    UnitBoundary,
    classify_unit_boundaries,
    group_speech_units,
    join_speech_units,
)
from .stems import clear_unreliable_suffix_types
from .tier_roles import compute_english_fraction, parse_tier_options
from .to_conllu import convert_utterance
from .utterance import InterlinearDocument, Utterance, merge_sentence_parts

# The fraction of frequent English words at which translations count as English.
_MIN_ENGLISH_FRACTION = 0.1
_MAX_LISTED_LANGUAGES = 50
_MAX_SAMPLED_TRANSLATIONS = 500
_EMPTY_UNIT_REASON = "empty units"


def _clean_document(document: InterlinearDocument) -> InterlinearDocument:
    """Apply the corrections that all formats need to the utterances of `document`, in place."""
    clear_unreliable_suffix_types(document.utterances)
    note_count = sum(map(remove_unglossed_markup, document.utterances))
    if not note_count:
        return document
    message = (
        f"Sentences with unglossed text in brackets, which was read as a note: {note_count:,}. "
        "Their comment `original_text` keeps it."
    )
    return document._replace(messages=[*document.messages, message])


def read_interlinear_file(
    path: PathLike, format_name: str, read_settings: ReadSettings
) -> InterlinearDocument:
    """Read `path` in the given format, and raise `InputError` if it has no usable sentence."""
    read = INTERLINEAR_FORMATS[format_name].get_reader()
    document = read(path, parse_tier_options(read_settings.tiers), read_settings.encoding)
    document = _clean_document(document)
    if not any(
        utterance.words and not utterance.exclusion_reason for utterance in document.utterances
    ):
        message = f"no sentence was found in this file, as {INTERLINEAR_FORMATS[format_name].title}"
        reason = next(
            (
                utterance.exclusion_reason
                for utterance in document.utterances
                if utterance.exclusion_reason
            ),
            "",
        )
        advice = f"It has only {reason}" if reason else "--tiers can name the tier of the text"
        raise InputError(f"{message}. {advice}", path, 1)
    return document


def _check_languages(
    texts: dict[PathLike, list[Utterance]], selected_languages: Sequence[str]
) -> None:
    """Raise `InputError` if a selected language is absent, or `texts` mix unselected ones."""
    counts = Counter(
        utterance.language for text in texts.values() for utterance in text if utterance.language
    )
    choices = ", ".join(
        f"{name} ({count:,})" for name, count in counts.most_common(_MAX_LISTED_LANGUAGES)
    )
    path = next(iter(texts))
    for name in selected_languages:
        if name not in counts:
            message = (
                f"--text-language: no sentence is in {name!r}. "
                f"The languages are: {choices or 'none'}"
            )
            raise InputError(message, path, 1)
    if len(counts) > 1 and not selected_languages:
        first_language = next(iter(counts))
        foreign_utterances = (
            (text_path, utterance)
            for text_path, text in texts.items()
            for utterance in text
            if utterance.language not in (first_language, "")
        )
        path, foreign_utterance = next(foreign_utterances)
        message = (
            f"the sentences are in {len(counts)} languages, but a draft needs one. Select it with "
            f"--text-language. The language ids and their sentence counts are: {choices}"
        )
        raise InputError(message, path, foreign_utterance.line)


def _detect_translation_key(utterances: Sequence[Utterance]) -> str:
    """Return the comment key, such as `text_en`, for translations whose language is unspecified."""
    translations = [
        utterance.translations[""] for utterance in utterances if "" in utterance.translations
    ]
    is_english = (
        compute_english_fraction(translations[:_MAX_SAMPLED_TRANSLATIONS]) >= _MIN_ENGLISH_FRACTION
    )
    return "text_" + (detect_metalanguage(translations) or ("en" if is_english else "und"))


def _convert_utterances(
    path: PathLike, utterances: Sequence[Utterance], read_settings: ReadSettings, default_title: str
) -> Iterator[Sentence]:
    """Convert a file's `utterances`. Non-unique ids are prefixed with the text's title."""
    translation_key = _detect_translation_key(utterances)
    source_ids = [utterance.sent_id for utterance in utterances]
    has_unique_ids = all(source_ids) and len(set(source_ids)) == len(source_ids)
    if default_title and source_ids and source_ids[0].replace(".", "").isdecimal():
        has_unique_ids = False  # Other files may have the same numeric ids.
    counts_by_title: Counter[str] = Counter()
    previous_title = ""
    for utterance in utterances:
        title = " ".join(utterance.document.split()) or default_title
        counts_by_title[title] += 1
        sent_id = utterance.sent_id or str(counts_by_title[title])
        if not has_unique_ids and title and not sent_id.startswith(title):
            sent_id = f"{title}-{sent_id}"
        if utterance.is_misaligned:
            utterance.comments["misaligned"] = f"{os.path.basename(str(path))}:{utterance.line}"
        sentence = convert_utterance(
            utterance, sent_id, translation_key, not read_settings.join_clitics
        )
        sentence.path = str(path)
        if title and title != previous_title:
            sentence.comments.insert(0, f"# newdoc id = {normalize_cell(title).replace(' ', '_')}")
        previous_title = title
        yield sentence


def _get_exclusion_reason(utterance: Utterance, languages: Sequence[str]) -> str:
    """Return why `utterance` is excluded from the corpus, or the empty string if it is not."""
    if not utterance.words:
        return "translations with no text" if utterance.translations else _EMPTY_UNIT_REASON
    is_selected = not languages or utterance.language in (*languages, "")
    return utterance.exclusion_reason if is_selected else "sentences in other languages"


def _join_units_at_pauses(
    units: Sequence[Sentence], boundaries: Sequence[UnitBoundary]
) -> tuple[list[Sentence], list[UnitBoundary]]:
    """Join `units` into sentences, and return the boundary after each sentence."""
    groups = group_speech_units(units, (boundary is UnitBoundary.PAUSE for boundary in boundaries))
    sentences = [join_speech_units([units[index] for index in group]) for group in groups]
    return sentences, [boundaries[group[-1]] for group in groups]


def _convert_document(
    path: PathLike,
    format_name: str,
    document: InterlinearDocument,
    read_settings: ReadSettings,
    default_title: str,
) -> tuple[list[Sentence], list[UnitBoundary]]:
    """Return the sentences of `document` and the boundary after each, and log any losses."""
    included, excluded, exclusion_reasons = [], [], []
    for utterance in document.utterances:
        reason = _get_exclusion_reason(utterance, read_settings.text_language)
        if not reason:
            included.append(utterance)
        elif reason != _EMPTY_UNIT_REASON:
            excluded.append(utterance)
            exclusion_reasons.append(reason)

    # The report compares unit by unit, so it is built before any utterances are merged.
    sentences = list(_convert_utterances(path, included, read_settings, default_title))
    excluded_sentences = _convert_utterances(path, excluded, read_settings, "")
    report = build_conversion_report(document.annotations, [*sentences, *excluded_sentences])
    merged = merge_sentence_parts(included)
    if len(merged) < len(included):
        sentences = list(_convert_utterances(path, merged, read_settings, default_title))

    boundaries = [UnitBoundary.SENTENCE_END] * len(sentences)
    if read_settings.join_units and "sentence" not in document.roles:
        boundaries = classify_unit_boundaries(sentences)
    joined_unit_count = 0
    if any(boundary is not UnitBoundary.SENTENCE_END for boundary in boundaries):
        joined_unit_count = len(sentences)
        sentences, boundaries = _join_units_at_pauses(sentences, boundaries)

    format_title = INTERLINEAR_FORMATS[format_name].title
    report_file_contents(path, format_title, document, sentences, joined_unit_count)
    report_omissions(path, exclusion_reasons, report)
    report_misaligned_lines(path, merged)
    report_conversion_losses(path, report)
    return sentences, boundaries


def _validate_sentences(
    sentences: Iterable[Sentence], requirement: Requirement, context: FileContext
) -> Iterator[Sentence | InputError]:
    for sentence in sentences:
        if len(sentence) > MAX_SENTENCE_WORDS:
            yield build_too_long_error(context.path, sentence.line)
        else:
            yield validate_sentence(sentence, requirement, context, [sentence.line])


def _read_conllu_file(
    path: PathLike, requirement: Requirement, read_settings: ReadSettings
) -> list[Sentence]:
    text_file = TextFile(path, requirement, read_settings)
    if text_file.layout.fields != (CONLLU_LAYOUT,):
        message = "several files make one corpus only if each is glossed text or CoNLL-U"
        raise InputError(
            f"{message}. Join plain texts into one file, or use `ordersynth batch`", path, 1
        )
    return list(text_file)


def _make_ids_unique(sentences: Sequence[Sentence]) -> list[Sentence]:
    """Return `sentences` with unique ids. A draft's sentences keep theirs, wherever they are."""
    order = sorted(range(len(sentences)), key=lambda index: not has_checksum(sentences[index]))
    renamed = add_missing_metadata((sentences[index] for index in order), rename_duplicates=True)
    sentence_by_index = dict(zip(order, renamed))
    return [sentence_by_index[index] for index in range(len(sentences))]


def read_glossed_corpus(
    paths: Sequence[PathLike], requirement: Requirement, read_settings: ReadSettings
) -> GlossedCorpus:
    """Read glossed text and CoNLL-U as one corpus.

    Args:
        paths: Files and directories, in corpus order.
        requirement: The annotation that each sentence must have.
        read_settings: The encoding, tier roles and other reader options.

    Returns:
        The sentences, with unique ids.

    Raises:
        InputError: If a file is invalid, is in another format, or has ambiguous tiers, or if the
            files have several languages and none is selected.
    """
    files = expand_corpus_paths(paths, read_settings)
    formats = {path: detect_interlinear_format(path, read_settings) for path in files}
    documents = {
        path: read_interlinear_file(path, format_name, read_settings)
        for path, format_name in track_progress(formats.items(), "Reading files")
        if format_name
    }
    if documents:
        _check_languages(
            {path: document.utterances for path, document in documents.items()},
            read_settings.text_language,
        )
    sentences: list[Sentence] = []
    uncertain_indices = []
    for path in files:
        if path not in documents:
            sentences += _read_conllu_file(path, requirement, read_settings)
            continue
        default_title = get_file_stem(path) if len(files) > 1 else ""
        converted, boundaries = _convert_document(
            path, str(formats[path]), documents.pop(path), read_settings, default_title
        )
        context = FileContext(str(path), tag_map=read_settings.load_tag_map())
        if not converted:
            continue
        results = _validate_sentences(converted, requirement, context)
        valid = list(filter_valid_sentences(results, path, requirement, read_settings))
        if len(valid) == len(converted):  # Otherwise, the indices of `boundaries` are stale.
            uncertain_indices += [
                index
                for index, boundary in enumerate(boundaries, len(sentences))
                if boundary is UnitBoundary.UNCERTAIN
            ]
        sentences += valid
    return GlossedCorpus(_make_ids_unique(sentences), files, uncertain_indices)
