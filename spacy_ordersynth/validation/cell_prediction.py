"""Predicts each cell of a treebank from the sentence's other cells, with that cell hidden.

No network is trained. The pretrained network, which has never seen the treebank, scores heads and
relations. Linear models then learn the treebank's own conventions, by cross-validation.
"""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from functools import cache
from itertools import islice
from math import ceil
from typing import NamedTuple

import numpy as np

from ..components.lemmatizer.edit_scripts import compute_edit_script
from ..components.settings import DraftSettings
from ..core.progress import track_progress
from ..corpus.cells import get_normalized_column
from ..corpus.forest import IntArray
from ..corpus.sentence import MISSING_HEAD, Sentence
from ..corpus.ud_labels import get_base_relation
from ..pipeline.draft_model import DraftModel
from ..pipeline.fitting import fit_model_on_text
from ..pipeline.replay_buffer import get_sentence_key
from .cross_validation import UNTRAINED, LabelledRows, cross_predict_labels
from .head_prediction import predict_heads
from .word_atoms import WordAtoms

type ValueProbs = Mapping[str, float]  # The probability of each value of a cell.
type ColumnProbs = Mapping[str, Sequence[ValueProbs]]  # Indexed by column, then by word index.

_FOLD_COUNT = 3
_MAX_CHUNK_WORDS = 25_000  # A larger treebank is cross-validated in parts, which bounds the memory.
_ALTERNATIVE_COUNT = 8  # The number of most probable values that are predicted for each cell.
_MAX_LABEL_COUNT = 100  # Rarer values of a column are never predicted.
_MIN_PRIOR = 1e-2
_PRIOR_WEIGHT = 0.5  # The network was not trained on the treebank's conventions.

_SPELLING_TEMPLATES = """
    zero, form, suffix1, suffix2, suffix3, prefix2, prefix3, shape, gloss, gloss_end, hint,
    previous.form, next.form, previous.suffix2, next.suffix2
"""
_TEMPLATES = {
    "UPOS": f"""{_SPELLING_TEMPLATES}, relation, label head.tag, relation direction, form relation,
        suffix2 relation, children, markers, previous.tag, next.tag, previous.tag next.tag, feats,
        lemma""",
    "DEPREL": """zero, form, lemma, tag, suffix2 tag, gloss_end tag, tag feats, tag head.tag,
        tag head.tag direction, tag head.tag distance, form head.tag direction, form head.form,
        tag head.form direction, tag head.relation direction, tag markers, markers head.tag,
        tag children, tag children head.tag direction, tag previous.tag, tag next.tag,
        tag previous.relation next.relation, tag head.feats""",
    "FEATS": """tag, form tag, lemma tag, suffix1 tag, suffix2 tag, suffix3 tag, prefix2 tag,
        prefix3 tag, gloss, gloss_end tag, label tag, markers tag, children tag,
        head.feats relation, previous.feats tag, next.feats tag, form relation""",
    "LEMMA": """tag, form tag, suffix1 tag, suffix2 tag, suffix3 tag, prefix2 tag, prefix3 tag,
        feats tag, suffix1 feats, suffix2 feats, shape tag, gloss_end""",
}


class HeldOutPrediction(NamedTuple):
    """Two predictions for the cells of a sentence."""

    probs: ColumnProbs  # Conditioned on all other cells.
    # From the network for HEAD and DEPREL, and from the words alone for UPOS.
    base_probs: ColumnProbs


def _predict_with_network(
    model: DraftModel, sentences: Sequence[Sentence], column: str
) -> list[ValueProbs]:
    """Return each word's probabilities of HEAD or DEPREL, given the tags and the other column."""
    inputs = [
        Sentence.from_words(s.forms, s.upos, [MISSING_HEAD] * len(s), s.deprels)
        if column == "HEAD"
        else Sentence.from_words(s.forms, s.upos, s.heads)
        for s in sentences
    ]
    rows = model.predict(inputs, _ALTERNATIVE_COUNT).alternatives[column]
    return [{str(value): prob for value, prob in row} for row in rows]


class _ChunkPredictor:
    """Cross-validates on one list of sentences. Identical sentences share a fold."""

    def __init__(self, sentences: Sequence[Sentence], hints: Mapping[str, str]) -> None:
        self._sentences = sentences
        self._atoms = WordAtoms(sentences, hints)
        fold_by_key: dict[tuple[str, ...], int] = {}
        folds = [
            fold_by_key.setdefault(get_sentence_key(sentence), len(fold_by_key) % _FOLD_COUNT)
            for sentence in sentences
        ]
        self._folds = np.repeat(folds, [len(sentence) + 1 for sentence in sentences])

    def _get_cells(self, column: str) -> list[str]:
        return [cell for s in self._sentences for cell in get_normalized_column(s, column)]

    def _build_rows[Label: Hashable](
        self, values: Sequence[Label | None]
    ) -> tuple[list[Label], LabelledRows]:
        """Return the frequent `values`, and a row for each word. None is not trained on."""
        counts = Counter(value for value in values if value is not None)
        labels = [label for label, _ in counts.most_common(_MAX_LABEL_COUNT)]
        index_by_label: dict[Label | None, int] = {label: i for i, label in enumerate(labels)}
        indices: IntArray = np.array([index_by_label.get(value, UNTRAINED) for value in values])
        words = self._atoms.words
        parts = [[index] for index in range(len(labels))]
        return labels, LabelledRows(
            self._atoms.select_nodes(words), indices, self._folds[words], parts
        )

    def _predict_labels[Label](
        self, labels: Sequence[Label], rows: LabelledRows, templates: str
    ) -> list[dict[Label, float]]:
        if not labels:
            return [{} for _ in rows.labels]
        indices, probs = cross_predict_labels(rows, templates, _ALTERNATIVE_COUNT)
        return [
            {labels[index]: prob for index, prob in zip(*pair) if prob}
            for pair in zip(indices.tolist(), probs.tolist())
        ]

    def _predict_relations(self, network_probs: Sequence[ValueProbs]) -> Sequence[ValueProbs]:
        labels, rows = self._build_rows(self._get_cells("DEPREL"))
        relations = list(map(get_base_relation, labels))
        priors = np.array([[probs.get(r, 0.0) for r in relations] for probs in network_probs])
        rows = rows._replace(log_priors=_PRIOR_WEIGHT * np.log(priors + _MIN_PRIOR))
        return self._predict_labels(labels, rows, _TEMPLATES["DEPREL"])

    def _predict_feats(self) -> Sequence[ValueProbs]:
        is_annotated = (set(s.feats) != {"_"} for s in self._sentences for _ in s.forms)
        cells = zip(self._get_cells("FEATS"), is_annotated)
        labels, rows = self._build_rows([cell if is_kept else None for cell, is_kept in cells])
        index_by_part: dict[str, int] = {}
        parts = [
            [index_by_part.setdefault(part, len(index_by_part)) for part in label.split("|")]
            for label in labels
        ]
        return self._predict_labels(labels, rows._replace(label_parts=parts), _TEMPLATES["FEATS"])

    def _predict_lemmas(self) -> Sequence[ValueProbs]:
        """Predict each lemma as an edit of the form, or of the form in lower case."""
        forms, get_script = self._get_cells("FORM"), cache(compute_edit_script)
        labels = []
        for form, lemma in zip(forms, self._get_cells("LEMMA")):
            is_lowercased = lemma == lemma.lower()
            script = lemma != "_" and get_script(form.lower() if is_lowercased else form, lemma)
            labels.append((is_lowercased, script) if script else None)
        results = []
        for form, probs in zip(
            forms, self._predict_labels(*self._build_rows(labels), _TEMPLATES["LEMMA"])
        ):
            prob_by_lemma: dict[str, float] = {}
            for (is_lowercased, script), prob in probs.items():
                if edited := script.apply(form.lower() if is_lowercased else form):
                    prob_by_lemma[edited] = prob_by_lemma.get(edited, 0.0) + prob
            results.append(prob_by_lemma)
        return results

    def predict_columns(self, model: DraftModel, columns: Sequence[str]) -> HeldOutPrediction:
        """Return the predictions for the words of all sentences."""
        tags = self._build_rows(self._get_cells("UPOS"))
        base_probs: ColumnProbs = {
            "UPOS": self._predict_labels(*tags, _SPELLING_TEMPLATES),
            "HEAD": _predict_with_network(model, self._sentences, "HEAD"),
            "DEPREL": _predict_with_network(model, self._sentences, "DEPREL"),
        }
        probs: dict[str, Sequence[ValueProbs]] = {
            "UPOS": self._predict_labels(*tags, _TEMPLATES["UPOS"]),
            "HEAD": predict_heads(self._atoms, self._folds, base_probs["HEAD"]),
            "DEPREL": self._predict_relations(base_probs["DEPREL"]),
        }
        if "FEATS" in columns:
            probs["FEATS"] = self._predict_feats()
        if "LEMMA" in columns:
            probs["LEMMA"] = self._predict_lemmas()
        return HeldOutPrediction(probs, base_probs)


def predict_held_out(
    gold: Sequence[Sentence],
    columns: Sequence[str],
    settings: DraftSettings,
    hints: Mapping[str, str],
) -> list[HeldOutPrediction]:
    """Return predictions for each `gold` sentence, from models that were not trained on it.

    Args:
        gold: Sentences with tags and complete trees.
        columns: The columns to predict, which include UPOS, HEAD and DEPREL.
        settings: The settings that select the pretrained network.
        hints: For some forms, what a lexicon says about the tag.
    """
    model = fit_model_on_text([Sentence.from_words(s.forms, s.upos) for s in gold], settings)
    chunk_count = min(len(gold), ceil(sum(map(len, gold)) / _MAX_CHUNK_WORDS))
    predictions = [HeldOutPrediction({}, {})] * len(gold)
    for start in track_progress(range(chunk_count), "Cross-validating on the treebank"):
        chunk = gold[start::chunk_count]
        chunk_prediction = _ChunkPredictor(chunk, hints).predict_columns(model, columns)
        iterators = [{c: iter(rows) for c, rows in part.items()} for part in chunk_prediction]
        predictions[start::chunk_count] = [
            HeldOutPrediction(
                *({c: list(islice(rows, len(s))) for c, rows in part.items()} for part in iterators)
            )
            for s in chunk
        ]
    return predictions
