"""Builds and writes a release of sentences that are in memory."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ...core.errors import InputError, quote_text
from ...core.plurals import format_count
from ...core.text_io import PathLike
from ...corpus.sentence import Sentence
from ...corpus.spacing import get_sentence_characters
from ...formats.conllu.syntax import format_sentence
from ...formats.output.atomic import check_outputs
from ...releases import readme
from ...releases.cleaning import partition_sentences
from ...releases.content import ProjectTexts, ReleaseContent
from ...releases.directory import ReleaseDirectory
from ...releases.documents import LANGUAGE_PAGE_PATH, REGISTRATION_PAGE_PATH, ReleaseDocuments
from ...releases.errors import ForceRequiredError
from ...releases.history import ReleaseHistory
from ...releases.language_page import render_language_page
from ...releases.manifest import Manifest
from ...releases.privacy import FieldCount
from ...releases.provenance import describe_columns, parse_annotation_methods
from ...releases.registration import (
    RegistrationEntry,
    collect_registration_entries,
    render_registration_page,
)
from ...releases.settings import ReleaseSettings
from ...releases.speakers import PLACEHOLDER_PSEUDONYM, NameReplacer
from ...releases.splits import MIN_SPLIT_WORDS, SPLITS, TEST, TRAIN, assign_splits
from ...validation.language_codes import resolve_language_code, validate_language_name
from ...validation.ud_validator import (
    MAX_VALIDATION_LEVEL,
    UNIVERSAL_LEVEL,
    get_registered_codes,
    run_ud_validator,
)
from ...validation.validator_errors import (
    ValidationErrorGroup,
    group_errors,
)
from ..results.release import ReleaseResult

# Matches `Cofan-Stories` and `UD_Old_Cofan-Letters`. Group 1 is the name without `UD_`.
_TREEBANK_NAME_PATTERN = re.compile(r"(?:UD_)?([A-Z][A-Za-z_]*-([A-Za-z]+))")
# The minimum size of a treebank that UD accepts.
_MIN_SENTENCES = 20
_MIN_WORDS = 100


@dataclass(frozen=True, kw_only=True)
class ReleaseOptions:
    """The arguments of `release`. `details` maps each README field to its value."""

    lang: str
    name: str
    details: Mapping[str, str | None]
    keep: Sequence[str]
    annotation: Sequence[str]
    media_url: str | None = None
    force: bool = False
    dry_run: bool = False
    texts: ProjectTexts | None = None  # Set if the sentences come from a project.

    @classmethod
    def from_settings(cls, settings: ReleaseSettings, lang: str) -> ReleaseOptions:
        details = {
            "License": settings.license,
            "Contributors": settings.contributors,
            "Contact": settings.contact,
            "Genre": settings.genre,
            readme.SUMMARY_SECTION: settings.summary,
        }
        return cls(
            lang=lang,
            name=settings.name or "",
            details=details,
            keep=settings.keep,
            annotation=settings.annotation,
            media_url=settings.media_url,
        )


def format_repository_name(name: str) -> str:
    """Return a repository name such as `UD_Cofan-Stories`. A bad `name` raises `InputError`."""
    name = str(name)
    match = _TREEBANK_NAME_PATTERN.fullmatch(name.strip())
    if not match:
        raise InputError(
            f"{quote_text(name)} should be the language, a hyphen and the treebank, in ASCII "
            "letters and with _ for a space, as in Cofan-Stories or Old_Cofan-Letters"
        )
    return f"UD_{match[1]}"


def _find_overwritten_files(
    directory: ReleaseDirectory, texts: Mapping[str, str], missing_ids: Sequence[str], force: bool
) -> list[str]:
    """Return the data files whose content `texts` would lose. Unless `force`, refuse any loss."""
    replaced = [
        name for name in directory.previous_files if directory.read_file(name) != texts[name]
    ]
    edited = list(filter(directory.is_modified, replaced))
    if edited and not force:
        message = (
            "the file was edited after the release, and its changes would be lost. Make them in "
            "the draft. Then delete the file, or add --force, which keeps a copy"
        )
        raise ForceRequiredError(message, directory.path / edited[0], "Replace it, and keep a copy")
    if missing_ids and not force:
        message = (
            f"the input lacks {len(missing_ids):,} of the released sentences, such as "
            f"{quote_text(missing_ids[0])}. Name all drafts of the treebank. To remove those "
            "sentences, add --force, which keeps a copy"
        )
        raise ForceRequiredError(message, directory.path, "Remove them, and keep a copy")
    return replaced if missing_ids else edited


def _validate_release(
    sentences: Sequence[Sentence], lang: str
) -> tuple[list[ValidationErrorGroup], list[RegistrationEntry]]:
    """Return the validator's errors, and the entries to register with UD."""
    all_errors = run_ud_validator(sentences, lang, MAX_VALIDATION_LEVEL)
    # A language that UD lacks cannot pass the levels that need its registered values.
    level = MAX_VALIDATION_LEVEL if lang in get_registered_codes() else UNIVERSAL_LEVEL
    errors = [[error for error in group if error.level <= level] for group in all_errors]
    return group_errors(sentences, errors), collect_registration_entries(sentences, all_errors)


def _list_tasks(
    by_split: Mapping[str, Sequence[Sentence]], entries: Sequence[RegistrationEntry], lang: str
) -> list[str]:
    word_counts = {split: sum(map(len, by_split.get(split, ()))) for split in SPLITS}
    sentence_count = sum(map(len, by_split.values()))
    tasks = []
    if lang not in get_registered_codes():
        tasks.append(f"Ask UD to add the language {lang}, and finish {LANGUAGE_PAGE_PATH} for it.")
    if entries:
        count_text = format_count(len(entries), "entry", "entries")
        tasks.append(f"Register the {count_text} of {REGISTRATION_PAGE_PATH} with UD.")
    if sentence_count < _MIN_SENTENCES or sum(word_counts.values()) < _MIN_WORDS:
        tasks.append(
            f"Confirm more sentences: UD requires {_MIN_SENTENCES} sentences and {_MIN_WORDS} "
            "words."
        )
    if word_counts[TRAIN] and word_counts[TEST] < MIN_SPLIT_WORDS:
        tasks.append(
            f"Confirm more sentences: UD requires {MIN_SPLIT_WORDS:,} words in test, which has "
            f"{word_counts[TEST]:,}."
        )
    return tasks


def preview_fields(
    sentences: Iterable[Sentence], keep: Sequence[str], options: ReleaseOptions | None = None
) -> list[FieldCount]:
    """Return what a release of `sentences` with `keep` would do with each key.

    `options` are those that a project configures.
    """
    content = ReleaseContent(sentences, keep, None, options.texts if options else None)
    pseudonyms = dict.fromkeys(content.speakers, PLACEHOLDER_PSEUDONYM)
    _, field_counts = content.filter_sentences(pseudonyms, options.media_url if options else None)
    return field_counts


def release_sentences(
    input_sentences: Iterable[Sentence],
    path: PathLike,
    options: ReleaseOptions,
    inputs: Sequence[PathLike],
) -> ReleaseResult:
    """Run `release` on sentences that are already in memory.

    Args:
        input_sentences: The sentences of the drafts or treebanks.
        path: The output directory.
        options: The remaining arguments of `release`.
        inputs: The files that the sentences were read from, which must not be overwritten.

    Returns:
        The report of the release.

    Raises:
        InputError: As for `release`.
    """
    name = format_repository_name(options.name).removeprefix("UD_")
    language_name, _, treebank_name = name.partition("-")
    lang = resolve_language_code(options.lang)
    validate_language_name(lang, language_name)
    details = readme.normalize_details(options.details)
    directory = ReleaseDirectory(path, lang, treebank_name.lower())
    methods = directory.manifest.annotation | parse_annotation_methods(options.annotation)
    data_files = [*directory.filenames_by_split.values(), *directory.previous_files]
    check_outputs([directory.path / file for file in dict.fromkeys(data_files)], inputs)

    content = ReleaseContent(input_sentences, options.keep, next(iter(inputs), None), options.texts)
    indices = content.selected_indices
    history = ReleaseHistory(directory, content.sentences, content.speakers)
    pseudonyms = {} if content.has_real_names else history.assign_pseudonyms(indices)
    sentences, field_counts = content.filter_sentences(pseudonyms, options.media_url)
    sent_ids = [str(sentence.get_comment("sent_id")) for sentence in sentences]
    previous_splits = list(map(history.get_previous_split, indices, sent_ids))
    splits = assign_splits(sentences, previous_splits, keeps_documents=bool(options.texts))
    by_split = partition_sentences(sentences, splits)

    # A file whose text stays empty is removed.
    texts = dict.fromkeys([*data_files, *directory.list_internal_backups()], "")
    for split, members in by_split.items():
        texts[directory.filenames_by_split[split]] = "".join(map(format_sentence, members))
    missing_ids = history.find_missing_ids()
    backups = _find_overwritten_files(directory, texts, missing_ids, options.force)

    in_file_order = [sentence for members in by_split.values() for sentence in members]
    errors, entries = _validate_release(in_file_order, lang)
    provenance = describe_columns(content.selected, methods)
    documents = ReleaseDocuments(directory)
    documents.add_readme(details, provenance)
    documents.add_page(
        REGISTRATION_PAGE_PATH, render_registration_page(entries, lang), NameReplacer(pseudonyms)
    )
    documents.add_page(
        LANGUAGE_PAGE_PATH, render_language_page(sentences, name), NameReplacer(pseudonyms)
    )
    manifest = Manifest(
        readme=directory.manifest.readme | details | provenance,
        annotation=methods,
        splits=history.merge_splits(dict(zip(sent_ids, splits)), content.has_real_names),
        speakers=history.merge_speakers([] if content.has_real_names else sentences),
        has_real_names=content.has_real_names,
    )
    if not options.dry_run:
        backups += [*documents.backups, *directory.list_internal_backups()]
        directory.commit(texts | documents.texts, manifest, backups)

    to_do = documents.to_do + _list_tasks(by_split, entries, lang)
    if not (directory.path / "CONTRIBUTING.md").exists():
        to_do.append(f"Ask UD for the repository UD_{name}, which brings CONTRIBUTING.md.")
    notice_counts = {
        "Confirmed sentences in the texts that are excluded": content.excluded_count,
        "Copies of a sentence that were merged": content.copy_count,
        "Sentences that repeat another's text, and are in its split": (
            len(sentences) - len(set(map(get_sentence_characters, sentences)))
        ),
        "Released sentences that moved to another split": sum(
            old not in (None, new) for old, new in zip(previous_splits, splits)
        ),
        "Sentences of the last release that are not in this one": (
            len(missing_ids) + history.count_withdrawn(indices)
        ),
    }
    withheld_count = len(content.conflicts) + content.excluded_count
    return ReleaseResult(
        folder=directory.path,
        sentences={split: len(by_split[split]) for split in SPLITS if split in by_split},
        words=sum(map(len, sentences)),
        left_out=len(content.sentences) - len(sentences) - withheld_count,
        to_register=entries,
        to_do=to_do,
        errors=errors,
        fields=field_counts,
        pseudonyms=pseudonyms,
        conflicts=content.conflicts,
        notices=[f"{label}: {count:,}." for label, count in notice_counts.items() if count],
        is_dry_run=options.dry_run,
    )
