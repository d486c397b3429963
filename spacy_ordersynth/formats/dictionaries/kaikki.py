"""Reads Wiktionary in the JSON Lines format of Wiktextract, which kaikki.org distributes."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

from ...core.errors import InputError
from ...core.text_io import read_lines
from .entry import NO_FORM, DictionaryEntry, DictionaryFile, OmittedEntry, SourceEntry
from .feats import FEATURE_BY_TERM, merge_features
from .report import DictionaryReport
from .wiktionary import select_main_senses
from .writing_systems import select_writing_system, split_into_words

_USED_KEYS = {"word", "pos", "lang", "lang_code", "forms", "senses"}
_USED_SENSE_KEYS = {"glosses", "tags", "form_of"}
_OBSOLETE_TAGS = {"obsolete", "archaic", "rare", "dated"}
# An item of `forms` with one of these tags is a table's metadata, or another word.
_NON_FORM_TAGS = {
    "table-tags", "inflection-template", "class", "romanization", "transliteration", "auxiliary",
    "classifier", "counter", "root", "stem", "diminutive", "augmentative", "abstract-noun",
    "relational", "demonym", "agent", "adverb", "multiword-construction",
}  # fmt: skip
_COUNTERPART_TAGS = (("perfective",), ("imperfective",))  # The verb of the other aspect.
_INHERENT_FEATURES = ("Gender=", "Animacy=")
_LANGUAGE_SAMPLE_SIZE = 1000

_Record = Mapping[str, Any]


def is_json(first_lines: Sequence[str]) -> bool:
    """Return whether `first_lines` start a JSON object or an array of objects."""
    return "".join("".join(first_lines[:10])[:200].split()).startswith(('{"', "[{"))


def _iter_records(file: DictionaryFile) -> Iterator[tuple[int, _Record]]:
    for line_number, line in enumerate(read_lines(file.path, file.encoding), 1):
        if not line:
            continue
        try:
            record = json.loads(line)
            problem = "" if isinstance(record, dict) else "is not a JSON object"
        except (ValueError, RecursionError) as error:
            problem = f"is not complete JSON ({getattr(error, 'msg', error)})"
        if problem:
            message = (
                "expected JSON Lines from kaikki.org, with one entry on each line, but this line "
                f"{problem}. Convert other JSON to a table with the columns form and upos"
            )
            raise InputError(message, file.path, line_number)
        yield line_number, record


def _iter_headwords(file: DictionaryFile) -> Iterator[tuple[str, str]]:
    """Yield the language code and the headword of each record that has both."""
    for _, record in _iter_records(file):
        if record.get("lang_code") and record.get("word"):
            yield str(record["lang_code"]), str(record["word"])


def _select_language(file: DictionaryFile) -> str:
    """Return the code of the language to read. Only a multilingual file is scanned to its end."""
    sample = islice(_iter_headwords(file), _LANGUAGE_SAMPLE_SIZE)
    words_by_code: dict[str, set[str]] = {code: set() for code, _ in sample}
    requested = file.writing_system
    if len(words_by_code) > 1 or (requested and requested not in words_by_code):
        text_words = set(split_into_words(file.read_text_sample()))
        for code, word in _iter_headwords(file):
            words = words_by_code.setdefault(code, set())
            words |= text_words.intersection([word.casefold()])
            if code == requested:
                break
    return select_writing_system(file, words_by_code)


@lru_cache(maxsize=1 << 14)
def _convert_tags(tags: tuple[str, ...]) -> frozenset[str]:
    """Return the features for `tags`. A possessor's person and number are not the word's own."""
    features = frozenset(FEATURE_BY_TERM[tag] for tag in tags if tag in FEATURE_BY_TERM)
    if any("possess" in tag or tag.startswith("object-") for tag in tags):
        return frozenset(f for f in features if not f.startswith(("Person=", "Number=", "Gender=")))
    return features


@lru_cache(maxsize=1 << 14)
def _format_features(features: frozenset[str]) -> str:
    return merge_features(features)


def _group_forms(
    record: _Record, inherent: frozenset[str], report: DictionaryReport
) -> dict[str, list[str]]:
    """Return the headword and its forms by FEATS. A form has the features common to its uses."""
    features_by_form: dict[str, frozenset[str]] = {}
    for item in record.get("forms") or ():
        form, tags = item.get("form") or "-", tuple(item.get("tags") or ())
        if form in "-—" or not _NON_FORM_TAGS.isdisjoint(tags) or tags in _COUNTERPART_TAGS:
            report.unused_fields["forms that are metadata or other words"] += 1
        elif form.count(" ") > record["word"].count(" "):
            report.unused_fields["forms of several words"] += 1
        else:
            features = _convert_tags(tags)
            features_by_form[form] = features_by_form.get(form, features) & features
    forms_by_feats = defaultdict(list)
    features_by_form = {record["word"]: frozenset()} | features_by_form
    for form, features in features_by_form.items():
        overrides = inherent and any(f.startswith(_INHERENT_FEATURES) for f in features)
        forms_by_feats[_format_features(features if overrides else features | inherent)].append(
            form
        )
    return forms_by_feats


def _convert_record(record: _Record, report: DictionaryReport) -> list[DictionaryEntry]:
    """Return the analyses of the headword and its forms, and of each sense that is a form."""
    word, word_class = record["word"], record.get("pos") or ""
    report.unused_fields.update(record.keys() - _USED_KEYS)
    analyses, glosses, sense_features = [], [], []
    for sense in record.get("senses") or ():
        report.unused_fields.update(f"senses/{key}" for key in sense.keys() - _USED_SENSE_KEYS)
        tags = tuple(sense.get("tags") or ())
        if sense.get("form_of") and _NON_FORM_TAGS.isdisjoint(tags):
            feats = _format_features(_convert_tags(tags))
            analyses.append(DictionaryEntry([word], word_class, sense["form_of"][0]["word"], feats))
            continue
        sense_features.append(_convert_tags(tags))
        if sense.get("glosses"):  # A subsense lists its parent's gloss first.
            label = "" if _OBSOLETE_TAGS.isdisjoint(tags) else "(obsolete) "
            glosses.append(label + sense["glosses"][-1])
    if analyses and not sense_features:
        report.unused_fields["forms of an inflected form"] += len(record.get("forms") or ())
        return analyses
    is_noun = word_class in ("noun", "name") and sense_features
    shared = frozenset.intersection(*sense_features) if is_noun else ()
    inherent = frozenset(feature for feature in shared if feature.startswith(_INHERENT_FEATURES))
    gloss = "; ".join(select_main_senses(glosses, report))
    return [
        DictionaryEntry(forms, word_class, word, feats, gloss)
        for feats, forms in _group_forms(record, inherent, report).items()
    ] + analyses


def read_kaikki(file: DictionaryFile) -> Iterator[SourceEntry]:
    """Yield the analyses of each line, in the language that matches the text.

    Raises:
        InputError: A line is not an entry in Wiktextract's format.
    """
    file.report.formats.append("Wiktionary in JSON Lines")
    language = _select_language(file)
    seen_codes = {language, *file.report.other_writing_systems}
    for line_number, record in _iter_records(file):
        code = str(record.get("lang_code") or language)
        if not record.get("word"):
            yield OmittedEntry("redirects") if "redirect" in record else NO_FORM
        elif code != language:
            if code not in seen_codes:
                seen_codes.add(code)
                file.report.other_writing_systems.append(code)
            yield OmittedEntry(f"entries whose lang_code is not {language}")
        else:
            try:
                analyses = _convert_record(record, file.report)
                for analysis in analyses:  # `join` raises a TypeError unless all are strings.
                    "".join([*analysis.forms, analysis.word_class, analysis.lemma])
            except (AttributeError, LookupError, TypeError) as error:
                message = (
                    "expected word and pos to be strings, and forms and senses to be lists of "
                    f"objects, as on kaikki.org, but this entry differs ({error})"
                )
                raise InputError(message, file.path, line_number) from None
            yield analyses
