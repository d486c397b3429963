"""Reads the ExampleTable of a CLDF dataset, using its metadata or the default column names."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ...core.errors import InputError
from ...core.text_io import PathLike
from ...corpus.recordings import is_media_file_name, is_web_url, select_media_links
from ..cldf_dataset import open_cldf_dataset
from ..tables.reader import read_tables
from ..tables.table import TableRecord, normalize_column_names
from .bundles import (
    LineBundle,
    assign_tier_roles,
    build_tier_profiles,
    build_utterance_from_bundles,
    detect_bundle_punctuation,
    iter_bundle_annotations,
)
from .format_signatures import find_cldf_metadata, is_cldf_header
from .gloss_alignment import TierLine
from .markup import UNGRAMMATICAL_REASON, strip_judgement_mark
from .metadata import extract_column_metadata, pop_column
from .metalanguage import normalize_metalanguage_code
from .tier_roles import TierResolver
from .utterance import InterlinearDocument, Utterance

# For each column role, CLDF's term and the column's default name.
_COLUMNS = {
    "id": ("id", "id"),
    "text": ("primaryText", "primary_text"),
    "morphs": ("analyzedWord", "analyzed_word"),
    "gloss": ("gloss", "gloss"),
    "translation": ("translatedText", "translated_text"),
    "sentence": ("", "sentence_number"),
    "language": ("languageReference", "language_id"),
    "metalanguage": ("metaLanguageReference", "meta_language_id"),
    "judgement": ("grammaticalityJudgement", "grammaticality_judgement"),
    "speaker": ("speakerReference", "speaker_id"),
    "document": ("", "text_id"),
    "start": ("", "audio_start"),
    "end": ("", "audio_end"),
    "media": ("mediaReference", "media_id"),
}
_COLUMN_ALIASES = {"media_ids": "media_id", "speaker": "speaker_id"}
_DEFAULT_MEDIA_TABLE = "media.csv"
_ROLES = ("id", "text", "morphs", "gloss", "translation")
_DEFAULT_SEPARATOR = r"\t|\\t"


class _Schema(NamedTuple):
    """The metadata of the ExampleTable."""

    path: PathLike
    columns: Mapping[str, str] = {}  # By the keys of `_COLUMNS`.
    separators: Mapping[str, str] = {}  # By column, as regular expressions.
    language_codes: Mapping[str, str] = {}  # An ISO 639-3 code or Glottocode for each language id.
    media_table: Path | None = None
    media_columns: tuple[str, ...] = ("ID", "Download_URL")


def _read_language_codes(dataset: Any) -> dict[str, str]:
    codes = {}
    terms = [term for term in ("iso639P3code", "glottocode") if ("LanguageTable", term) in dataset]
    with suppress(OSError):  # A dataset is often shared without some of its files.
        for row in dataset.iter_rows("LanguageTable", "id", *terms) if terms else ():
            codes[row["id"]] = next(filter(None, map(row.get, terms)), row["id"])
    return codes


def _read_schema(path: PathLike) -> _Schema:
    metadata = find_cldf_metadata(path)
    if not metadata:
        return _Schema(path, media_table=Path(path).with_name(_DEFAULT_MEDIA_TABLE))
    with open_cldf_dataset(metadata) as dataset:
        table = dataset["ExampleTable"]
        columns_by_role = {
            role: dataset.get((table, term)) for role, (term, _) in _COLUMNS.items() if term
        }
        columns = table.tableSchema.columns
        schema = _Schema(
            path if metadata != Path(path) else metadata.parent / str(table.url),
            {
                role: "_".join(column.name.split())
                for role, column in columns_by_role.items()
                if column
            },
            {
                "_".join(column.name.split()): re.escape(column.separator)
                for column in columns
                if column.separator
            },
            _read_language_codes(dataset),
        )
        media_columns = [dataset.get(("MediaTable", term)) for term in ("id", "downloadUrl")]
        if not all(media_columns):
            return schema
        return schema._replace(
            media_table=metadata.parent / str(dataset["MediaTable"].url),
            media_columns=tuple("_".join(column.name.split()) for column in media_columns),
        )


def _read_media_urls(schema: _Schema, encoding: str | None) -> dict[str, str]:
    """Return the URL of each recording in the MediaTable by its id. The table may be missing."""
    if not schema.media_table or not schema.media_table.is_file():
        return {}
    id_column, url_column = schema.media_columns
    tables = read_tables(schema.media_table, encoding, lambda cells: id_column in cells)
    rows = (row.cells for table in tables if table.header for row in table.iter_records())
    return {
        cells.get(id_column, ""): cells[url_column]
        for cells in rows
        if is_media_file_name(cells.get(url_column, ""))
        or (
            is_web_url(cells.get(url_column, ""))
            and any(cell.startswith(("audio/", "video/")) for cell in cells.values())
        )
    }


def _apply_cldf_columns(
    utterance: Utterance,
    columns: Mapping[str, str],
    language_codes: Mapping[str, str],
    media_urls: Mapping[str, str],
) -> None:
    """Apply the columns that only CLDF has: the media ids, the metalanguage and the judgement."""
    media_ids = re.findall(r"[^\s,;|]+", utterance.comments.get(f"tier_{columns.get('media')}", ""))
    if urls := [media_urls[media_id] for media_id in media_ids if media_id in media_urls]:
        utterance.media_links = select_media_links(urls)
    if "" in utterance.translations and (
        language := pop_column(utterance, columns, "metalanguage")
    ):
        code = normalize_metalanguage_code(language_codes.get(language, language))
        utterance.translations[code] = utterance.translations.pop("")
    if re.search(r"[*?#%]", utterance.comments.get(f"tier_{columns.get('judgement')}", "")):
        utterance.exclusion_reason = UNGRAMMATICAL_REASON


def _build_bundles(rows: Sequence[TableRecord], separators: Mapping[str, str]) -> list[LineBundle]:
    def parse_cell(name: str, cell: str) -> TierLine:
        if name not in separators:
            return cell
        return [" ".join(part.split()) for part in re.split(separators[name], cell)]

    return [
        LineBundle({name: parse_cell(name, cell) for name, cell in cells.items()}, line_number)
        for cells, line_number in rows
        if cells
    ]


def _read_rows(
    schema: _Schema, user_roles: Mapping[str, str], encoding: str | None
) -> list[TableRecord]:
    """Read the table whose header has CLDF's column names, or those of the metadata or the user."""
    known_names = {*schema.columns.values(), *user_roles.values()}

    def is_header(cells: Sequence[str]) -> bool:
        return is_cldf_header(cells) or not known_names.isdisjoint(normalize_column_names(cells))

    table = next(
        (table for table in read_tables(schema.path, encoding, is_header) if table.header), None
    )
    if table is None:
        message = (
            "expected a header with the column Primary_Text or Analyzed_Word, but found none. "
            "Name the columns, as in --tiers morphs=NAME,gloss=NAME"
        )
        raise InputError(message, schema.path, 1)
    return list(table.iter_records())


def read_cldf_examples(
    path: PathLike, user_roles: Mapping[str, str], encoding: str | None
) -> InterlinearDocument:
    """Read a table, or the one that a metadata file names. Spaces may separate its words."""
    schema = _read_schema(path)
    if not Path(schema.path).is_file():
        raise InputError(
            f"the metadata names the ExampleTable {schema.path}, which does not exist. "
            "Copy the table into the metadata's directory",
            path,
            1,
        )
    rows = _read_rows(schema, user_roles, encoding)
    cells = (cell for row in rows for cell in row.cells.items())
    separators = {name: _DEFAULT_SEPARATOR for name, text in cells if "\t" in text or "\\t" in text}
    separators |= {
        name: separator
        for name, separator in schema.separators.items()
        if separator != re.escape("\t")
    }
    bundles = _build_bundles(rows, separators)
    tiers = build_tier_profiles(bundles)
    name_by_lowercase = {_COLUMN_ALIASES.get(name.lower()): name for name in tiers}
    name_by_lowercase |= {name.lower(): name for name in tiers}
    columns = {
        role: name_by_lowercase[name]
        for role, (_, name) in _COLUMNS.items()
        if name in name_by_lowercase
    }
    columns |= {role: name for role, name in schema.columns.items() if name in tiers}
    standard_roles = {
        role: columns[role]
        for role in (*_ROLES, "sentence")
        if role in columns and columns[role] not in user_roles.values()
    }
    resolver = TierResolver(path, tiers, standard_roles | dict(user_roles))
    resolver.assign_role("id", {})
    candidate_tiers = {
        name: tier
        for name, tier in tiers.items()
        if name in separators or not resolver.is_unassigned(name)
    }
    assign_tier_roles(bundles, candidate_tiers, resolver)
    punctuation = detect_bundle_punctuation(bundles, resolver.roles)
    roles = dict(resolver.roles)
    sentence_comment_key = f"tier_{resolver.assign_role('sentence', {})}"
    utterances = [build_utterance_from_bundles([bundle], roles, punctuation) for bundle in bundles]
    media_cells = extract_column_metadata(utterances, columns)
    media_urls = _read_media_urls(schema, encoding) if "media" in columns else {}
    for utterance, bundle in zip(utterances, bundles):
        _apply_cldf_columns(utterance, columns, schema.language_codes, media_urls)
        text = bundle.lines_by_tier.get(roles.get("text", ""), "")
        utterance.exclusion_reason = (
            utterance.exclusion_reason or strip_judgement_mark(str(text))[1]
        )
        if sentence_number := utterance.comments.pop(sentence_comment_key, ""):
            utterance.sentence_key = utterance.language, utterance.document, sentence_number
    metadata_columns = {name for role, name in columns.items() if role not in _ROLES}
    annotations = [
        annotation
        for bundle in bundles
        for annotation in iter_bundle_annotations([bundle], resolver)
        if annotation.tier not in metadata_columns and annotation.text not in media_cells
    ]
    return InterlinearDocument(utterances, resolver.roles, annotations)
