"""Defines the result of `draft`, which saves its model, review page and spaCy pipeline."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from ...components.settings import DraftSettings, RecordedAs
from ...components.tokenizer.trainable_tokenizer import override_tokenizer_language
from ...core.errors import InputError, hide_directories
from ...core.plurals import format_count
from ...core.progress import track_progress
from ...core.text_io import PathLike, compute_file_digest
from ...corpus.comments import add_missing_metadata
from ...corpus.sentence import Sentence
from ...formats.inputs import get_input_name, is_path
from ...formats.output.atomic import (
    check_outputs,
    remove_partial_files,
    write_text,
)
from ...formats.output.suffixes import HTML, LABEL_TABLE
from ...formats.text.elisions import find_elision_candidates
from ...formats.text.layout import WHITESPACE_TOKENIZER
from ...formats.text.scripts import MULTILINGUAL_CODE
from ...formats.text.text_file import TextFile
from ...formats.text.tokenizer import Tokenizer
from ...pipeline.accuracy_forecast import AccuracyForecast
from ...pipeline.draft_model import DraftModel
from ...pipeline.fit_cache import FitCache
from ...pipeline.recorded_options import format_recorded_options
from ...pipeline.request import DraftRequest
from ...pipeline.streaming import DraftRecorder, DraftStatistics, draft_sentences
from ...pipeline.word_check import WordCheck
from ...visualization.summary import DraftSummary
from ..evidence_sources import DraftEvidence
from .stream import SentenceStream
lazy from ...evidence.glosses.label_table import check_label_table_overwrite, format_label_table
lazy from ...visualization.review_page import render_review_page
lazy from .spacy_pipeline import write_pipeline

log = logging.getLogger("ordersynth")

_MAX_MEAN_SENTENCE_LENGTH = 100  # In words.
_MAX_SHOWN_PREFIXES = 3  # In the suggestion of an elision rule.


class DraftResult(SentenceStream):
    """A stream of drafted sentences, with the fitted model and its accuracy estimates."""

    def __init__(
        self,
        request: DraftRequest,
        text: Iterable[Sentence],
        model: DraftModel,
        evidence: DraftEvidence,
        get_standalone_model: Callable[[], DraftModel],
        get_word_order_model: Callable[[], DraftModel],
        cache: FitCache | None = None,
    ) -> None:
        """Set up the stream. No sentence is drafted until it is consumed.

        Args:
            request: The prepared request.
            text: The input sentences.
            model: The fitted model.
            evidence: The evidence sources.
            get_standalone_model: Builds the model to save, which accepts any text of the language.
            get_word_order_model: Builds the model with the rules applied to its parser's sample.
            cache: The cache entries of `model`, if it has any.
        """
        self.get_word_order_model = get_word_order_model
        self.fitted_model = model
        self.counts = DraftStatistics()
        self._request = request
        self._text = text
        self._cache = cache
        self._evidence = evidence
        self._get_standalone_model = get_standalone_model
        self._word_check = WordCheck(
            track_progress(text, "Drafting sentences"), self._splits_characters
        )
        sentences = add_missing_metadata(self._word_check, rename_duplicates=request.is_redraft)
        for source in evidence.values():
            sentences = source.merge_into(sentences)
        # An evidence source can split a sentence, which creates duplicate ids.
        if any(source.option_name for source in evidence.values()):
            sentences = add_missing_metadata(sentences, rename_duplicates=True)
        self._recorder = recorder = DraftRecorder(
            evidence_entries=format_recorded_options(self._options_to_record, request.directory),
            is_raw=isinstance(text, TextFile) and text.can_retokenize,
            needs_deps=any(source.has_deps for source in evidence.values()),
        )
        pairs = draft_sentences(
            model, sentences, request.settings.probabilities, self.counts, cache
        )
        super().__init__(recorder.add_records(pairs), request.get_input_paths())

    @cached_property
    def _options_to_record(self) -> dict[str, list[PathLike]]:
        """The options that a redraft needs, with their paths or names."""
        if self._request.is_in_project:
            return {}
        values = self._request.get_reusable_options()
        recorded: dict[str, list[PathLike]] = {}
        for source in self._evidence.values():
            if source.is_needed_for_redraft and (option := source.option_name):
                recorded[option] = [] if source.is_embedded_in_draft else values[option]
        extra_options = [
            *DraftSettings.get_field_names(RecordedAs.MODEL),
            *DraftSettings.get_field_names(RecordedAs.LITERAL),
        ]
        if any(files for option, files in recorded.items() if option != "encoder"):
            extra_options += ["tag_map", "encoding"]
        recorded |= {option: values[option] for option in extra_options if values[option]}
        for option, missing in self._request.missing_options.items():
            recorded[option] = [*missing, *recorded.get(option, ())]
        if self._request.model is not None:
            return recorded | {"model": values["model"]}  # A model in memory has no path.
        if not self._is_tokenized_by_model:
            return recorded
        tokenizer = self.fitted_model.tokenizer
        if tokenizer and tokenizer.language not in (MULTILINGUAL_CODE, WHITESPACE_TOKENIZER):
            return recorded | {"lang": [tokenizer.language]}
        return recorded

    def set_output_path(self, path: PathLike) -> None:
        """Make the recorded paths relative to the output `path`. This is for the front ends."""
        directory = self._request.register_output(path)
        if self._cache and str(path) != "-":
            self._cache.transfer_to(os.path.realpath(path))
        self._recorder.evidence_entries = format_recorded_options(
            self._options_to_record, directory
        )

    def _write(self, path: PathLike, should_back_up: Callable[[Path], bool] | None = None) -> None:
        self.set_output_path(path)
        super()._write(path, should_back_up)

    @cached_property
    def _is_tokenized_by_model(self) -> bool:
        """Whether a model, and not the input, determined the word boundaries."""
        if isinstance(self._text, TextFile):
            return self._text.can_retokenize
        return self._request.is_redraft and any(
            "FORM" in sentence.provenance.predicted_cells for sentence in self._text
        )

    @cached_property
    def _raw_layout(self) -> tuple[bool, bool]:
        """Whether a model tokenized the text, and whether it also segmented the sentences."""
        if isinstance(self._text, TextFile):
            return self._text.is_raw, self._text.has_paragraphs
        is_raw = self._is_tokenized_by_model
        return is_raw, is_raw and any("# newpar" in sentence.comments for sentence in self._text)

    @property
    def _splits_characters(self) -> bool:
        """Whether spaCy's Chinese rules, which split every character, tokenized the text."""
        tokenizer = self.fitted_model.tokenizer
        recorded_languages = self._request.recorded_options.get("lang", ())
        return tokenizer.language == "zh" if tokenizer else "zh" in recorded_languages

    def _build_forecast(self) -> AccuracyForecast:
        has_words = self._word_check.has_words
        return AccuracyForecast(self.fitted_model, self.counts, *self._raw_layout, has_words)

    @property
    def edits(self) -> dict[str, int]:
        """The numbers of edited, confirmed and untouched sentences in a redrafted file."""
        edits = self._evidence.edits
        return edits.count_statuses() if edits else {}

    def write_in_place(self) -> None:
        """Replace the redrafted file atomically, and keep the old version as a backup.

        Raises:
            InputError: The draft was not read from a file, or the file has changed since it was
                read.
        """
        path = self._request.text
        if not (self._request.is_redraft and is_path(path) and self._request.text_digest):
            raise InputError("only a draft that was read from a file can be written in place")

        def check_unchanged(_: Path) -> bool:
            """Raise if the file has changed since it was read. Otherwise request a backup."""
            if compute_file_digest(path) != self._request.text_digest:
                raise InputError(
                    "another program saved the file during the redraft, so it was not replaced. "
                    "Run the redraft "
                    "again",
                    path,
                )
            return True

        self._write(path, should_back_up=check_unchanged)
        remove_partial_files([Path(path).resolve(), f"{Path(path).resolve()}.bak"])

    @property
    def model(self) -> DraftModel:
        """The fitted model. It also accepts raw text, unless it was fitted on tagged text alone."""
        if self._request.model is not None:
            return self._get_standalone_model()
        has_evidence = self.fitted_model.replay_buffer.sentences or self.fitted_model.tagger
        if self.fitted_model.rule_set and not has_evidence:
            return self.get_word_order_model()
        if has_evidence or self._request.settings.student:
            return self._get_standalone_model()
        return self.fitted_model

    @property
    def accuracy(self) -> dict[str, tuple[float, float]]:
        """The score and the margin of each metric that the gold measures, such as `uas`."""
        estimates = self._build_forecast().measured_estimates
        return {name: (estimate.score, estimate.margin) for name, estimate in estimates.items()}

    def expected(self) -> dict[str, tuple[float, float]]:
        """Return each known metric's interval, in percent, for the sentences drafted so far."""
        return self._build_forecast().compute_intervals()

    def expected_uas(self) -> tuple[float, float] | None:
        """Return the UAS interval, in percent, for the heads drafted so far, or None if unknown."""
        return self.expected().get("uas")

    def _build_summary(self) -> DraftSummary:
        counts = self.counts
        sentences = format_count(counts.sentence_count, "sentence")
        totals = [f"Drafted {sentences} with {format_count(counts.word_count, 'word')}."]
        if counts.predicted_tag_count:
            totals.append(f"Tagged {format_count(counts.predicted_tag_count, 'word')}.")
        if (kept_count := counts.word_count - counts.predicted_head_count) > 0:
            totals.append(f"Kept the heads of {format_count(kept_count, 'word')}.")
        source_summaries = (" ".join(source.summarize()) for source in self._evidence.values())
        lines = [
            " ".join(totals),
            *filter(None, source_summaries),
            *self._summarize_rules(),
            *self._suggest_elision_rule(),
        ]
        if counts.word_count > _MAX_MEAN_SENTENCE_LENGTH * counts.sentence_count:
            lines.append(
                f"Warning: the sentences average {counts.word_count // counts.sentence_count:,} "
                "words, so their boundaries were probably not found. Put each sentence on a line "
                "of its own, and pass --layout lines."
            )
        forecast = self._build_forecast()
        return DraftSummary(lines, forecast.format_table_rows(), forecast.format_notes())

    def _summarize_rules(self) -> list[str]:
        rules = self._evidence.rules
        if not rules:
            return []
        tokenizer = self.fitted_model.tokenizer
        tokenizer_counts = tokenizer.user_rules.match_counts if tokenizer else Counter()
        match_counts = self.counts.rule_match_counts + tokenizer_counts
        return rules.summarize_usage(match_counts, self.counts.disagreements)

    def _suggest_elision_rule(self) -> list[str]:
        """Suggest a rule to split forms such as `l'aiga`, unless the gold has such forms."""
        tokenizer = self.fitted_model.tokenizer
        if not tokenizer:
            return []
        is_raw, _ = self._raw_layout
        if not is_raw:
            return []
        unreviewed = (
            example.sentence
            for example in self.counts.examples
            if not example.sentence.provenance.status
        )
        gold = self.fitted_model.replay_buffer.sentences.values()
        prefixes = find_elision_candidates(
            form for sentence in unreviewed for form in sentence.forms
        )
        gold_forms = (form for sentence in gold for form in sentence.forms)
        if not prefixes or find_elision_candidates(gold_forms):
            return []
        prefix = prefixes[0]
        shown_prefixes = " or ".join(prefixes[:_MAX_SHOWN_PREFIXES])
        return [
            f"Words that begin with {shown_prefixes} were left whole. To split them, "
            f"write `form={prefix}* => split={prefix}+*` in a file, and pass the file as --rules."
        ]

    def summary(self) -> str:
        """Return a few lines on the sentences drafted so far, and their expected accuracy."""
        return self._build_summary().to_text()

    def save_model(self, path: PathLike) -> None:
        """Write `model`, for use with `draft`, `parse` and `evaluate`.

        The file contains no sentence, unless the setting `keep_training_data` is true.

        Args:
            path: The output file.

        Raises:
            InputError: `path` is an input, has the suffix of another format, or cannot be written.
        """
        check_outputs([path], self._input_paths)
        self.model.save(path, keep_training_data=self._request.settings.keep_training_data)
        for config in self.model.combiner.configs:
            if requirement := config.describe_requirements():
                log.info("%s", requirement)

    def save_pipeline(self, folder: PathLike) -> None:
        """Write a spaCy pipeline that tokenizes, tags and parses raw text.

        The pipeline contains no sentence, unless the setting `keep_training_data` is true.

        Args:
            folder: The output directory.

        Raises:
            InputError: The model has no tagger, or `folder` contains other files.
        """
        is_wrapped = isinstance(self._text, TextFile) and "wrapped" in self._text.layout.fields
        model = self._get_standalone_model()
        if not self._word_check.has_words:
            model = replace(model, accuracy=replace(model.accuracy, estimates={}))
        tokenizer = override_tokenizer_language(
            model.tokenizer or Tokenizer(MULTILINGUAL_CODE), self._request.lang
        )
        keep_training_data = self._request.settings.keep_training_data
        write_pipeline(replace(model, tokenizer=tokenizer), folder, is_wrapped, keep_training_data)

    def save_labels(self, path: PathLike) -> None:
        """Write the unrecognized gloss labels, as a table for the setting `labels`.

        Args:
            path: The output file.

        Raises:
            InputError: `path` is an input or a filled-in table, or has the suffix of another
                format.
        """
        check_outputs([path], self._input_paths)
        LABEL_TABLE.check_suffix(path)
        check_label_table_overwrite(path)
        glosses = self._evidence.glosses
        table = glosses.format_unknown_labels() if glosses else format_label_table([], ())
        write_text(path, [table])

    def save_html(self, path: PathLike) -> None:
        """Write an HTML page for reviewing the sentences drafted so far.

        Args:
            path: The output file.

        Raises:
            InputError: `path` is an input, has the suffix of another format, or cannot be written.
        """
        check_outputs([path], self._input_paths)
        HTML.check_suffix(path)
        trees = self.fitted_model.parser.parse_sample()
        title = "Draft of " + get_input_name(self._request.text, "a text")
        with hide_directories():
            page = render_review_page(title, self._build_summary(), trees, self.counts.examples)
        write_text(path, [page])
