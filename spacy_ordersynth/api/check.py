"""Defines the job `check`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..components.settings import DraftSettings
from ..core.plurals import format_count
from ..corpus.cells import clear_cells
from ..corpus.sentence import Sentence
from ..corpus.spacing import get_sentence_characters
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..formats.conllu.validation import Requirement
from ..formats.inputs import SentenceInput, open_sentences
from ..projects.project import Project
from ..validation.checked_sentences import review_sentences, select_checked_sentences
from ..validation.duplicates import group_duplicates
from ..validation.enhanced import remove_generated_deps
from ..validation.error_ranking import (
    NO_EVIDENCE,
    CheckEvidence,
    CheckFinding,
    find_error_candidates,
    rank_findings,
)
from ..validation.language_codes import resolve_language_code
from ..validation.ud_validator import (
    MAX_VALIDATION_LEVEL,
    UNIVERSAL_LANGUAGE_CODE,
    UNIVERSAL_LEVEL,
    get_registered_codes,
    run_ud_validator,
)
from ..validation.validator_errors import (
    ValidationErrorGroup,
    format_errors,
    format_location,
    group_errors,
    replace_control_characters,
)
from .inputs.project_texts import load_input_project, read_confirmable_sentences
lazy from ..evidence.gold.reading import read_gold
lazy from ..evidence.lexicon.lookup import find_readings
lazy from ..evidence.lexicon.source import LexiconEvidence


@dataclass(frozen=True)
class CheckResult:
    """The validator's `errors` grouped by cause, and the `findings`, the most probable first."""

    errors: Sequence[ValidationErrorGroup]
    findings: Sequence[CheckFinding]
    sentence_count: int
    unchecked_count: int  # Sentences that no person has checked.
    duplicates: Sequence[Sequence[str]]  # The ids of each group of sentences with the same text.
    shows_paths: bool = False  # Whether `text` gives each finding's file and line.

    def text(self, top: int | None = None) -> str:
        """Format the result as the command prints it.

        Args:
            top: The maximum number of findings, and of groups of duplicates. The default is all.

        Returns:
            The report.
        """
        lines = format_errors(self.errors, self.shows_paths)
        if self.duplicates:
            lines.append(
                f"duplicates ({len(self.duplicates):,}): The sentences on each line have the same "
                "text. A release puts them in one split."
            )
            lines += [f"  {', '.join(sent_ids)}" for sent_ids in self.duplicates[:top]]
        if lines and self.findings:
            lines.append("")
        for finding in self.findings[:top]:
            path = finding.path if self.shows_paths else ""
            location = format_location(
                finding.sent_id, finding.word, finding.form, path, finding.line
            )
            lines.append(f"{location}: {finding.message} ({finding.reason})")
        return "".join(replace_control_characters(line) + "\n" for line in lines)

    def as_json(self, top: int | None = None) -> dict[str, Any]:
        """Convert the result to the object that `--json` prints.

        Args:
            top: The maximum number of findings. The default is all.

        Returns:
            The counts, errors, duplicates and findings.
        """
        errors = [
            group._asdict() | {"places": [location._asdict() for location in group.places]}
            for group in self.errors
        ]
        findings = [finding._asdict() for finding in self.findings[:top]]
        counts = {"sentences": self.sentence_count, "left_out": self.unchecked_count}
        duplicates = list(map(list, self.duplicates))
        return counts | {"errors": errors, "duplicates": duplicates, "findings": findings}

    def summary(self) -> str:
        """Return one line with the numbers of sentences, errors, findings and duplicates."""
        error_count = sum(len(group.places) for group in self.errors)
        summary = f"Checked {format_count(self.sentence_count, 'sentence')}"
        if self.unchecked_count:
            summary += f", and left out {self.unchecked_count:,} that no person has checked"
        summary += f". Errors by the validator: {error_count:,}."
        summary += f" Cells to look at: {len(self.findings):,}."
        if self.duplicates:
            summary += f" Duplicated texts: {len(self.duplicates):,}."
        return summary


def check_sentences(
    sentences: Iterable[Sentence],
    lang: str | None,
    settings: DraftSettings,
    path: object = None,
    is_in_draft: bool = False,
    evidence: CheckEvidence = NO_EVIDENCE,
) -> CheckResult:
    """Run `check` on sentences that are already in memory.

    Args:
        sentences: The sentences of a treebank or a draft.
        lang: As for `check`.
        settings: The settings of the model that looks for probable errors.
        path: The input's path, for error messages.
        is_in_draft: Whether a sentence without a draft record is known to be from a draft.
        evidence: Other annotated sentences and a lexicon's tags, which that model also uses.

    Returns:
        The errors, findings and duplicates.

    Raises:
        InputError: No sentence has been checked by a person, or `lang` is invalid.
    """
    if lang and lang != UNIVERSAL_LANGUAGE_CODE:
        lang = resolve_language_code(lang)
    sentences = list(sentences)
    reviewed = review_sentences(sentences, is_in_draft)
    checked = select_checked_sentences(reviewed, path)
    originals = [sentence for sentence, item in zip(sentences, reviewed) if item.is_checked]
    gold = remove_generated_deps(checked)
    errors = run_ud_validator(
        gold, lang or UNIVERSAL_LANGUAGE_CODE, MAX_VALIDATION_LEVEL if lang else UNIVERSAL_LEVEL
    )
    findings = rank_findings(
        checked, find_error_candidates(checked, errors, settings, evidence), originals
    )
    duplicates = [
        [str(gold[index].get_comment("sent_id")) for index in indices]
        for indices in group_duplicates(map(get_sentence_characters, gold))
        if len(indices) > 1
    ]
    unchecked_count = len(reviewed) - len(gold)
    shows_paths = len({sentence.path for sentence in sentences}) > 1
    error_groups = group_errors(gold, errors, originals)
    return CheckResult(error_groups, findings, len(gold), unchecked_count, duplicates, shows_paths)


def get_project_language(project: Project) -> str | None:
    """Return the language to validate `project` as, or None if UD has not registered it yet."""
    lang = resolve_language_code(project.config.lang)
    return lang if lang in get_registered_codes() else None


def load_project_evidence(project: Project, sentences: Sequence[Sentence]) -> CheckEvidence:
    """Return the trees in the gold of `project`, and its lexicons' tags for `sentences`."""
    request = project.build_request([])
    gold = [] if request.gold is None else read_gold(request.gold, request.reading)
    reference = [
        clear_cells(item.sentence, item.review.predicted_cells)
        for item in review_sentences(gold)
        if item.is_checked
    ]
    if not request.settings.lexicon:
        return CheckEvidence(reference)
    forms = list(dict.fromkeys(form for s in (*sentences, *reference) for form in s.forms))
    dictionary = LexiconEvidence(replace(request, preview_forms=forms)).dictionary
    tag_hints = {
        form: "|".join(sorted({reading.tags for reading in find_readings(dictionary, form)}))
        for form in forms
    }
    return CheckEvidence(reference, tag_hints)


def _check_project(project: Project, lang: str | None, network: str | None) -> CheckResult:
    sentences, skipped_count = read_confirmable_sentences(project)
    project_network = project.build_request([]).settings.get_base_network_path()
    settings = DraftSettings(network=network or project_network)
    lang = lang or get_project_language(project)
    result = check_sentences(
        sentences,
        lang,
        settings,
        project.directory,
        is_in_draft=True,
        evidence=load_project_evidence(project, sentences),
    )
    return replace(result, unchecked_count=result.unchecked_count + skipped_count, shows_paths=True)


def check(
    treebank: SentenceInput,
    *,
    lang: str | None = None,
    network: str | None = None,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> CheckResult:
    """Find probable errors in a treebank, or in the checked sentences of a draft.

    Args:
        treebank: One or more files, a directory, or `TokenList`s. Of a project's directory, only
            the texts are checked.
        lang: UD's code for the language. If given, the validator also checks the features,
            relations and auxiliaries that are registered for the language. The default for a
            project is its language, if UD has registered that.
        network: The path of a network to use instead of the built-in network.
        reading: The options for reading input files.

    Returns:
        The validator's errors, the probable annotation errors, and the duplicate sentences.

    Raises:
        InputError: The input is malformed or has no checked sentence, or `lang` is invalid.
    """
    if project := load_input_project(treebank):
        return _check_project(project, lang, network)
    sentences = open_sentences(treebank, Requirement.GOLD, reading)
    return check_sentences(sentences, lang, DraftSettings(network=network), treebank)
