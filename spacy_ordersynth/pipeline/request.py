"""Defines the inputs of a draft, and prepares them for fitting."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..components.settings import DraftSettings, RecordedAs
from ..core.errors import InputError, format_path
from ..core.text_io import PathLike, compute_file_digest, ensure_rereadable
from ..corpus.draft_record.record import EVIDENCE_KEY, is_confirmed, set_draft_record
from ..corpus.draft_record.status import ReviewState, SentenceStatus
from ..corpus.sampling import GlossedCorpus
from ..corpus.sentence import Sentence
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..formats.conllu.validation import Requirement
from ..formats.inputs import (
    SentenceInput,
    filter_paths,
    is_corpus_input,
    is_path,
    is_same_file,
    peek_is_untagged,
    read_corpus_input,
)
from ..formats.output.overwrite_guard import read_text_prefix
from .consent import DraftLocation
from .fit_cache import FitCache
from .recorded_options import (
    REPEATABLE_OPTIONS,
    MissingValue,
    find_reusable_options,
    locate_draft,
    parse_recorded_options,
    record_explicit_paths,
    select_recorded_options,
)
from .text_preview import (
    EVIDENCE_COMMENT_PATTERN,
    has_translations_in_file,
    is_draft_file,
    preview_text,
)
lazy from .draft_model import DraftModel

log = logging.getLogger("ordersynth")

# This alias is evaluated on demand. With a direct annotation, `dataclass` would import the model.
type SavedModel = DraftModel | PathLike

_INTERLINEAR_OPTIONS = ["tiers", "text_language", "join_clitics", "join_units"]
_READ_OPTIONS = ("tag_map", "encoding")
# The evidence that a saved model can use without training, and with the updates of a redraft.
_SAVED_MODEL_OPTIONS = ("encoder", "rules")
_SAVED_MODEL_REDRAFT_OPTIONS = (*_SAVED_MODEL_OPTIONS, "gold", "lexicon")


def _select_keys(values: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: values[name] for name in names if name in values}


@dataclass(frozen=True)
class DraftRequest:
    """The arguments of `draft` or `redraft`, and the properties that `prepare` detects."""

    text: SentenceInput
    settings: DraftSettings = field(default_factory=DraftSettings)
    reading: ReadSettings = DEFAULT_READ_SETTINGS
    gold: SentenceInput | Sequence[PathLike] | None = None
    translations: SentenceInput | None = None
    model: SavedModel | None = None
    lang: str | None = None
    annotator: str | None = None  # The name to record with confirmations. See `resolve_annotator`.
    model_path: PathLike | None = None  # The file that a model in memory was read from.
    # The text is a draft. The next four fields are arguments of `redraft`.
    is_redraft: bool = False
    confirm: Sequence[str] = ()
    earlier: SentenceInput | None = None
    retag: bool = False
    only_changed: bool = False
    # The text belongs to a project, whose configuration replaces the recorded options.
    is_in_project: bool = False
    other_drafts: Sequence[Sentence] = ()  # The project's other sentences to train on.
    private_directory: Path | None = None  # The project's directory for its cache.
    cache: FitCache = field(default_factory=FitCache)  # For the evidence sources' own fitting.
    is_text_sampled: bool = False  # The text is only a sample of a large project.
    is_untagged: bool = False  # Most words of the first sentences have no tag.
    should_renumber: bool = False  # The text is a draft, or part of one, that starts a new draft.
    text_digest: str | None = None  # The digest of a draft's file, to detect a concurrent save.
    glossed_fraction: float = 0.0  # The approximate fraction of words with a usable gloss.
    preview_forms: Sequence[str] = ()  # The first words of a text that is in memory.
    has_translations: bool = False  # The text's file has translations in its comments.
    source_path: PathLike | None = None  # The file that a text in memory was read from.
    directory: PathLike = "."  # The draft's directory. Recorded paths are relative to it.
    # The options in the draft's evidence comment, and the subset that is unavailable.
    recorded_options: Mapping[str, Sequence[str]] = field(default_factory=dict)
    missing_options: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def get_input_paths(self) -> list[PathLike]:
        """Return every file that the draft reads."""
        text = self.text.files if isinstance(self.text, GlossedCorpus) else self.text
        resources = self.get_evidence_options() | self._get_settings(RecordedAs.MODEL)
        del resources["encoder"]  # It may be the name of a model on the hub.
        return filter_paths(
            text, self.earlier, self.model, *resources.values(), self.reading.tag_map
        )

    def _get_settings(self, role: RecordedAs) -> dict[str, Any]:
        """Return the value of each setting that has `role`, or None if it is empty."""
        names = DraftSettings.get_field_names(role)
        return {name: getattr(self.settings, name) or None for name in names}

    def get_evidence_options(self) -> dict[str, Any]:
        """Return the value, or None, of each option that names evidence."""
        sentence_inputs = {"translations": self.translations, "gold": self.gold}
        return sentence_inputs | self._get_settings(RecordedAs.EVIDENCE)

    def get_reusable_options(self) -> dict[str, list[PathLike]]:
        """Return the paths or names of each option that a redraft can reuse."""
        options = self.get_evidence_options() | self._get_settings(RecordedAs.MODEL)
        options |= self._get_settings(RecordedAs.LITERAL)
        options |= {name: getattr(self.reading, name) for name in _READ_OPTIONS}
        options["model"] = self.model_path or self.model
        return {option: filter_paths(value) for option, value in options.items()}

    def list_options_needing_fit(self) -> list[str]:
        """Return the evidence options of this request that a saved model cannot use."""
        usable = _SAVED_MODEL_REDRAFT_OPTIONS if self.is_redraft else _SAVED_MODEL_OPTIONS
        options = self.get_evidence_options().items()
        return [name for name, value in options if value is not None and name not in usable]

    def _get_explicit_options(self) -> dict[str, list[PathLike]]:
        """Return `get_reusable_options()`, without the options that were passed in memory."""
        explicit = self.get_reusable_options()
        for option, value in (self.get_evidence_options() | {"model": self.model}).items():
            if value is not None and not explicit[option]:
                del explicit[option]
        return explicit

    def check_recorded_paths(self, path: PathLike) -> None:
        """Raise an `InputError` if the draft `path` names a file that needs the user's consent."""
        draft = DraftLocation.from_path(path)
        record_explicit_paths(draft, self.get_reusable_options())
        if self.settings.reuse:
            recorded = parse_recorded_options(
                EVIDENCE_COMMENT_PATTERN.findall(read_text_prefix(path)), draft.directory
            )
            select_recorded_options(recorded, self._get_explicit_options(), draft)

    def register_output(self, output: PathLike) -> str:
        """Record consent for a new draft at `output` to name these inputs. Return its directory."""
        draft = locate_draft(output, "stdout", self.directory)
        record_explicit_paths(draft, self.get_reusable_options())
        return draft.directory

    def _with_reused_options(self, draft: DraftLocation) -> DraftRequest:
        """Return this request, extended with the options that are recorded in `draft`."""
        explicit = self._get_explicit_options()
        reused: dict[str, list[str]] = {}
        missing: dict[str, list[str]] = {}
        for option, values in find_reusable_options(self.recorded_options, explicit, draft).items():
            for value in values:
                destination = missing if isinstance(value, MissingValue) else reused
                destination.setdefault(option, []).append(value)
        inputs: dict[str, Any] = {option: values[0] for option, values in reused.items()}
        inputs |= {
            name: [*reused[name], *explicit[name]] for name in REPEATABLE_OPTIONS if name in reused
        }
        settings = replace(self.settings, **_select_keys(inputs, DraftSettings.get_field_names()))
        # A recorded network that reads an encoder's vectors is unusable without the encoder.
        if "network" in reused and settings.get_encoder_network_path() and not settings.encoder:
            settings = replace(settings, network=None)
        reading = replace(self.reading, **_select_keys(inputs, _READ_OPTIONS))
        sentence_inputs = _select_keys(inputs, ["gold", "translations"])
        request = replace(
            self, settings=settings, reading=reading, missing_options=missing, **sentence_inputs
        )
        return request._with_recorded_model(inputs.get("model"))

    def _with_recorded_model(self, path: PathLike | None) -> DraftRequest:
        """Return this request with the recorded model `path`, unless an option needs a new one."""
        options = self.list_options_needing_fit() + ["network"] * bool(self.settings.network)
        if path and options:
            message = "warning: --%s needs a new model, so the draft's model %s is not used"
            log.warning(message, options[0], format_path(path))
        elif path:
            return replace(self, model=path)
        elif self.model is None and "" in self.recorded_options.get("model", ()):
            log.warning(
                "warning: the draft was made with --model. Pass that option again, or the draft "
                "may get worse"
            )
        return self

    def validate(self) -> None:
        """Warn of unused settings. Raise `InputError` if the network's encoder is missing."""
        settings = self.settings
        if not self.glossed_fraction:
            unused = ["labels"] if settings.lexicon else ["labels", "gloss_tagger"]
            settings.warn_unused_options(unused, "on a text without glosses")
        if not settings.lexicon:
            settings.warn_unused_options(["writing_system"], "without --lexicon")
        if not settings.encoder and settings.get_encoder_network_path():
            message = "this network reads an encoder's vectors. Name the encoder with --encoder"
            raise InputError(message, settings.network)
        if not settings.encoder:
            settings.warn_unused_options(["device"], "without --encoder")

    def prepare(self) -> DraftRequest:
        """Return this request with the text opened, its properties detected and options reused."""
        # The text and its translations may be in one file, which is then listed twice.
        max_stdin_count = 2 if self.text == self.translations == "-" else 1
        if self.get_input_paths().count("-") > max_stdin_count:
            message = "standard input can be only one of the inputs; name a file for the others"
            raise InputError(message)
        text, is_draft, glossed_fraction, evidence_comments, forms = preview_text(self._open_text())
        is_untagged = False
        if self.model is None and not (is_draft or self.is_redraft):
            text, is_untagged = peek_is_untagged(text, self.reading)
        is_one_input = self.translations is self.text or is_same_file(self.translations, self.text)
        translations = text if is_one_input else self.translations
        should_renumber = self.should_renumber or (is_draft and not self.is_redraft)
        is_draft |= self.is_redraft
        digest = None
        if is_draft and is_path(text) and text is self.text:
            digest = compute_file_digest(text)
        request = replace(
            self,
            text=text,
            translations=translations,
            is_redraft=is_draft,
            should_renumber=should_renumber,
            text_digest=digest,
            is_untagged=is_untagged,
            preview_forms=forms,
            glossed_fraction=glossed_fraction if self.settings.glosses else 0.0,
            has_translations=is_path(text) and has_translations_in_file(text, self.reading),
        )
        source = self.source_path or self.text
        if isinstance(text, GlossedCorpus):
            source = next((s.path for s in text if s.get_comment(EVIDENCE_KEY)), text.files[0])
        request = request._with_recorded_options(source, evidence_comments) if is_draft else request
        # Record consent for a stream too, since the draft might never be written to a file.
        record_explicit_paths(
            DraftLocation.from_stream(request.directory), request.get_reusable_options()
        )
        return request

    def _with_recorded_options(self, source: object, comments: Sequence[str]) -> DraftRequest:
        """Apply the evidence `comments` of the draft or, if there are none, those of `earlier`."""
        if not comments and is_path(self.earlier):
            source = self.earlier
            comments = EVIDENCE_COMMENT_PATTERN.findall(read_text_prefix(self.earlier))
        draft = locate_draft(source, "stdin", self.directory)
        recorded = parse_recorded_options(comments, draft.directory)
        request = replace(self, directory=draft.directory, recorded_options=recorded)
        # The options that fitted an earlier model do not apply to a saved model that replaces it.
        if not self.settings.reuse or (self.model is not None and "model" not in recorded):
            return request
        record_explicit_paths(draft, self.get_reusable_options())
        return request._with_reused_options(draft)

    def _open_text(self) -> SentenceInput:
        """Return a rereadable text: a pipe is copied, and a glossed corpus is loaded."""
        text = self.text
        if is_path(text) and not os.path.isdir(text):
            text = ensure_rereadable(text)
        if is_corpus_input(text, self.reading):
            return self._read_corpus(text)
        self.reading.warn_unused_options(
            _INTERLINEAR_OPTIONS, "on a text that is not in a glossed format"
        )
        return text

    def _read_corpus(self, source: SentenceInput) -> GlossedCorpus:
        """Read glossed text or several files. If one is a draft, the others are added to it."""
        keeps_heads = self.settings.keep_heads
        draft_paths = {str(path) for path in filter_paths(source) if is_draft_file(path)}
        if not (self.is_redraft or draft_paths):
            requirement = (
                Requirement.PARTIAL_TAGS_AND_HEADS if keeps_heads else Requirement.PARTIAL_TAGS
            )
            return read_corpus_input(source, requirement, self.reading)
        corpus = read_corpus_input(source, Requirement.GOLD, self.reading)
        if draft_paths:
            corpus[:] = [s if s.path in draft_paths else self._record_new_input(s) for s in corpus]
        return corpus

    def _record_new_input(self, sentence: Sentence) -> Sentence:
        """Return `sentence`, from a file that is not a draft, with a record of no predictions."""
        may_have_lost_record = sentence.get_comment("drafted_by") is not None or (
            self.is_redraft and bool(sentence.heads)
        )
        if may_have_lost_record or is_confirmed(sentence):
            return sentence
        if not self.settings.keep_heads:
            sentence = sentence.without_tree()
        return set_draft_record(sentence, ReviewState(SentenceStatus.UNTOUCHED, {}))
