"""Defines the job `agreement`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.plurals import format_count
from ..corpus.comments import normalize_sentence
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..formats.conllu.validation import Requirement
from ..formats.inputs import SentenceInput, is_path, open_sentences
from ..projects.agreement import (
    Copy,
    Disagreement,
    LabelAgreement,
    compute_label_agreement,
    count_agreement,
)
from ..projects.project import is_project, load_project
from ..projects.text_files import read_sentences
from ..validation.checked_sentences import review_sentences
from ..validation.validator_errors import format_location, replace_control_characters

DEFAULT_DISAGREEMENT_COUNT = 10


def _describe_shared_sentences(count: int) -> str:
    return (
        "Sentences that are left out, because both copies have them from the same person or from "
        f"the input of the draft: {count:,}."
    )


@dataclass(frozen=True)
class AgreementResult:
    """The agreement of two annotators. All scores but kappa are percentages."""

    # The names of those who confirmed the scored sentences, in the first and in the second copy.
    people: tuple[list[str], list[str]]
    shared_count: int  # The sentences that are not scored, since both copies have the same work.
    sentence_count: int  # The sentences that both annotators have confirmed.
    word_count: int  # The words of those sentences that both annotators have tokenized alike.
    words: float  # The F1 score of the two tokenizations.
    uas: float
    las: float
    columns: Mapping[str, LabelAgreement]  # For UPOS, DEPREL and, if both have it, LEMMA.
    features: Mapping[str, LabelAgreement]  # By the name of the feature.
    disagreements: Sequence[Disagreement]  # The commonest is first.

    def text(self, top: int = DEFAULT_DISAGREEMENT_COUNT) -> str:
        """Return the report that the command prints, with the first `top` disagreements."""
        first, second = (", ".join(names) for names in self.people)
        first, second = (first or "A", second or "B") if first != second else ("A", "B")
        sentences = format_count(self.sentence_count, "sentence")
        words = format_count(self.word_count, "word")
        lines = [
            f"{first} and {second} both confirmed {sentences}. The scores "
            f"cover the {words} ({self.words:.1f}%) that both have tokenized "
            "alike."
        ]
        if self.people[0] == self.people[1] != []:
            lines.append(
                f"Both copies have only the name {self.people[0][0]}, so the scores include any "
                "sentence that was confirmed before the copy was made."
            )
        if self.shared_count:
            lines.append(_describe_shared_sentences(self.shared_count))
        lines += [
            f"UAS {self.uas:.1f}  LAS {self.las:.1f}",
            "",
            f"{'':<16}{'agreement':>10}{'kappa':>8}",
        ]
        for name, score in {**self.columns, **self.features}.items():
            kappa = "" if score.kappa is None else f"{score.kappa:.2f}"
            lines.append(f"{name:<16}{score.agreement:>9.1f}%{kappa:>8}".rstrip())
        if disagreements := self.disagreements[:top]:
            lines += [
                "",
                f"The commonest disagreements, with the value of {first} before that of {second}:",
            ]
        for item in disagreements:
            location = format_location(item.sent_id, item.word_id, item.form)
            lines.append(
                f"{item.word_count:>6,}  {item.column}: {item.first} or {item.second} ({location})"
            )
        return "".join(replace_control_characters(line) + "\n" for line in lines)

    def as_json(self, top: int = DEFAULT_DISAGREEMENT_COUNT) -> dict[str, Any]:
        """Return the object that `--json` prints, with the first `top` disagreements."""
        return {
            "people": list(self.people),
            "shared_count": self.shared_count,
            "sentence_count": self.sentence_count,
            "word_count": self.word_count,
            "words": self.words,
            "uas": self.uas,
            "las": self.las,
            "columns": {name: score._asdict() for name, score in self.columns.items()},
            "features": {name: score._asdict() for name, score in self.features.items()},
            "disagreements": [item._asdict() for item in self.disagreements[:top]],
        }


def _read_copy(source: SentenceInput, reading: ReadSettings) -> Copy:
    if is_path(source) and is_project(source):
        return _read_texts(load_project(source).list_texts())
    sentences = open_sentences(source, Requirement.GOLD, reading)
    return review_sentences(map(normalize_sentence, sentences))


def _read_texts(paths: Sequence[Path]) -> Copy:
    sentences = (sentence for path in paths for sentence in read_sentences(path))
    return review_sentences(sentences, is_in_draft=True)


def _pair_copies(
    first: SentenceInput, second: SentenceInput, reading: ReadSettings
) -> Iterator[tuple[Copy, Copy]]:
    """Yield the two inputs. Two projects are read one text at a time, to limit memory."""
    if not (is_path(first) and is_project(first) and is_path(second) and is_project(second)):
        yield _read_copy(first, reading), _read_copy(second, reading)
        return
    first_paths, second_paths = (
        {project.get_text_name(path): path for path in project.list_texts()}
        for project in map(load_project, (first, second))
    )
    for name in sorted(first_paths.keys() & second_paths.keys()):
        yield _read_texts([first_paths.pop(name)]), _read_texts([second_paths.pop(name)])
    if first_paths and second_paths:  # One project may have renamed a text.
        yield _read_texts(list(first_paths.values())), _read_texts(list(second_paths.values()))


def agreement(
    first: SentenceInput, second: SentenceInput, *, reading: ReadSettings = DEFAULT_READ_SETTINGS
) -> AgreementResult:
    """Measure the agreement of two annotators, on the sentences that both have confirmed.

    Args:
        first: One annotator's draft or treebank: files, a directory, a project, or `TokenList`s.
        second: The other annotator's copy. Its word and sentence boundaries can differ.
        reading: The options for reading input files.

    Returns:
        The scores and the disagreements.

    Raises:
        InputError: An input is malformed, or no sentence is confirmed in both.
    """
    counts = count_agreement(_pair_copies(first, second, reading))
    if counts.shared_count and not counts.aligned_count:
        raise InputError(
            "agreement needs a sentence that two people have confirmed separately. "
            f"{_describe_shared_sentences(counts.shared_count)} Compare copies from before a merge"
        )
    if not counts.aligned_count:
        first_count, second_count = counts.checked_counts
        raise InputError(
            "agreement needs a sentence that is confirmed in both inputs, but their "
            f"{first_count:,} and {second_count:,} confirmed sentences have none in common"
        )
    return AgreementResult(
        people=(sorted(counts.first_people), sorted(counts.second_people)),
        shared_count=counts.shared_count,
        sentence_count=counts.sentence_count,
        word_count=counts.aligned_count,
        words=100 * 2 * counts.aligned_count / counts.token_count,
        uas=100 * counts.same_head_count / counts.aligned_count,
        las=100 * counts.same_arc_count / counts.aligned_count,
        columns={
            column: compute_label_agreement(counts.label_pairs[column])
            for column in ("UPOS", "DEPREL", "LEMMA")
            if column in counts.label_pairs
        },
        features={
            name: compute_label_agreement(pairs)
            for name, pairs in counts.get_feature_pairs().items()
        },
        disagreements=counts.list_disagreements(),
    )
