"""Model-free completion of a valid tree around the fixed cells."""

from dataclasses import replace

from ..corpus.cells import find_predicted_cells
from ..corpus.sentence import MISSING_HEAD, Sentence
from ..corpus.trees import complete_heads
from .predicted_cells import clear_predicted_cells, mark_cells_predicted


def repair_tree(sentence: Sentence) -> Sentence:
    """Repair and fill the non-fixed UPOS, HEAD and DEPREL cells with defaults, without a model."""
    predicted_heads = sentence.heads or [MISSING_HEAD] * len(sentence)
    fixed = clear_predicted_cells(sentence)
    heads = complete_heads(fixed.heads, predicted_heads, fixed.deprels)
    labels = ("dep" if label in ("_", "root") else label for label in sentence.deprels)
    deprels = [label if head else "root" for head, label in zip(heads, labels)]
    upos = ["X" if tag == "_" else tag for tag in sentence.upos]
    repaired = replace(sentence, upos=upos, heads=heads, deprels=deprels)
    changed = find_predicted_cells(replace(sentence, heads=predicted_heads), repaired)
    cells = [(index, column) for column, indices in changed.items() for index in indices]
    return mark_cells_predicted(repaired, cells)
