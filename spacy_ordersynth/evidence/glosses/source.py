"""The evidence source for the text's interlinear glosses, which give tags, FEATS and lemmas."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ...components.word_arrays import get_untagged_mask
from ...corpus.sentence import Sentence
from ...formats.interlinear.gloss_feats import find_label_clash
from ...formats.interlinear.gloss_notation import get_misc_glosses
from ...formats.interlinear.word_glosses import (
    CustomLabels,
    compute_glossed_fraction,
    parse_misc_gloss,
)
from ...pipeline.evidence_protocol import (
    EvidenceConfig,
    EvidenceSource,
    has_input_feats,
)
from ...pipeline.request import DraftRequest
from .label_inference import infer_implicit_labels
from .label_table import UnknownLabel, find_unknown_labels, format_label_table, read_label_table
from .network import load_gloss_tagger
from .predictor import GlossPredictor

_MAX_LISTED_LABELS = 8
_MAJORITY_FRACTION = 0.5


def _describe_label_clashes(
    sample: Sequence[Sentence], custom_labels: CustomLabels, marked_categories: Sequence[str]
) -> list[str]:
    """Return a message for each feature to which a word's labels give several values."""
    word_counts: Counter[str] = Counter()
    examples: dict[str, str] = {}
    cell_counts = Counter(cell for sentence in sample for cell in sentence.misc)
    for cell, count in cell_counts.most_common():
        if clash := find_label_clash(parse_misc_gloss(cell, custom_labels), marked_categories):
            word_counts[clash.feature] += count
            examples.setdefault(
                clash.feature,
                f"{get_misc_glosses(cell)[0]} has the values {' and '.join(clash.values)}, and "
                f"gets {clash.feature}={clash.used_value}",
            )
    return [
        f"Words whose labels clash in {feature}: {count:,}. For example, {examples[feature]}. "
        "--labels can redefine a label."
        for feature, count in word_counts.items()
    ]


class GlossEvidence(EvidenceSource):
    """Reads the MISC keys `MGloss` and `Gloss`, in which every reader stores glosses."""

    option_name = "labels"

    def __init__(self, request: DraftRequest) -> None:
        self._settings = settings = request.settings
        self._custom_labels = (
            read_label_table(settings.labels, request.reading.encoding) if settings.labels else ()
        )
        self._tagger = load_gloss_tagger(settings.gloss_tagger)
        self._unknown_labels: list[UnknownLabel] = []
        self._clash_messages: list[str] = []
        self._glossed_fraction = 0.0
        self.is_needed_for_redraft = bool(self._custom_labels)

    def build_config(
        self, text: Iterable[Sentence], sample: Sequence[Sentence], gold: Sequence[Sentence]
    ) -> EvidenceConfig | None:
        glossed_fraction = compute_glossed_fraction(sample)
        english = self._tagger.lexicon
        labels = infer_implicit_labels(
            sample, self._custom_labels, lambda word: english.find_row(word) >= 0
        )
        self._unknown_labels = find_unknown_labels(sample, labels)
        untagged_fraction = get_untagged_mask(sample).sum() / sum(map(len, sample))
        provides_feats = not has_input_feats(sample, gold) and (
            glossed_fraction > _MAJORITY_FRACTION or untagged_fraction > 0
        )
        if not (glossed_fraction and (untagged_fraction or provides_feats)):
            return None
        self._glossed_fraction = glossed_fraction
        predictor = GlossPredictor.from_sample(self._tagger, sample, labels)
        if provides_feats:
            self._clash_messages = _describe_label_clashes(
                sample, self._custom_labels, predictor.marked_categories
            )
        parser = self._tagger.parser
        assert parser
        config = EvidenceConfig(
            predictor,
            columns=["FEATS", "LEMMA"] if provides_feats else ["LEMMA"],
            provides_parser_feats=bool(provides_feats and predictor.statistics.has_labels),
            training_languages={"gloss tagger": parser.languages},
        )
        if untagged_fraction > _MAJORITY_FRACTION and not predictor.statistics.is_english:
            warning = self._format_non_english_warning(bool(predictor.xpos_tag_weights))
            config = replace(config, warning=warning)
        if untagged_fraction <= _MAJORITY_FRACTION or glossed_fraction <= _MAJORITY_FRACTION:
            return config
        expected_uas = self._tagger.calibration.predict_long_text_interval(predictor.confidence)
        provides_vectors = not self._settings.get_base_network_path()
        return replace(
            config,
            expected_uas=expected_uas,
            provides_vectors=provides_vectors,
            parser_network=parser,
        )

    def _format_non_english_warning(self, has_xpos: bool) -> str:
        inputs = "their labels and your parts of speech" if has_xpos else "their labels"
        message = f"the glosses do not look like English, so the tags come from {inputs}"
        if self._settings.encoder:
            return f"{message} and from the encoder."
        return f"{message}. With --encoder xlm-roberta-base, their words help too."

    def format_unknown_labels(self) -> str:
        """Return the unknown labels as a table for the user to fill in."""
        return format_label_table(self._unknown_labels, self._custom_labels)

    def summarize(self) -> list[str]:
        if not self._glossed_fraction:
            return []
        lines = [f"Used the glosses, which {self._glossed_fraction:.0%} of the words have."]
        if self._unknown_labels:
            most_frequent = self._unknown_labels[:_MAX_LISTED_LABELS]
            listed = ", ".join(f"{row.label} ({row.word_count:,})" for row in most_frequent)
            lines.append(
                f"Labels that were not understood: {len(self._unknown_labels):,}, such as "
                f"{listed}. --save-labels writes them into a table that you can fill in."
            )
        return lines + self._clash_messages


find_evidence = GlossEvidence
deserialize = GlossPredictor.deserialize
