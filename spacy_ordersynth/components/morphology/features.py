"""Extracts the features of the FEATS and XPOS classifiers.

Stored models depend on these features and on their templates' names, so changing one requires a new
format version.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import chain

import numpy as np

from ...corpus.forest import IntArray
from ...corpus.sentence import MISSING_HEAD, Sentence
from ...corpus.ud_labels import BOUNDARY_TAG_ID, UD_RELATIONS
from ...ml.arrays import hash_texts, index_distinct
from ...ml.feature_templates import FeatureEntries, Template, TemplateTable
from ...ml.sparse_features import SparseFeatures
from ...ml.sparse_vector import combine_hashes
from ..distributional_lexicon import CONTEXT_VECTOR_DIM, DistributionalLexicon
from ..features import extract_tagger_features
from ..word_arrays import WordArrays
from .open_cells import get_column_cells
lazy from ...formats.interlinear.word_glosses import parse_misc_gloss

# Feature values. A smaller value makes a feature's weight learn more slowly.
_VECTOR_SCALE, _SYNTAX_SCALE = 3.0, 0.6
_VECTOR_HASHES = -1 - np.arange(CONTEXT_VECTOR_DIM)[None]
# The last entry is for UNLABELLED (-1).
_IS_FUNCTION_RELATION = np.isin(
    [*UD_RELATIONS, ""], ("aux", "case", "cop", "det", "mark", "nummod")
)
_TAG_TEMPLATES = TemplateTable(
    Template("form", "form tag"),
    Template("last_two", "suffix tag"),
    Template("last_letter", "last_character tag"),
    Template("first_two", "prefix tag"),
    Template("tag", "tag tag"),
    Template("before", "previous_tag tag"),
    Template("after", "next_tag tag"),
)
_ARC_TEMPLATES = TemplateTable(
    Template("relation", "relation relation", _SYNTAX_SCALE),
    Template("tags", "relation tag_pair", _SYNTAX_SCALE),
    Template("side", "relation side", _SYNTAX_SCALE),
    Template("own letter", "relation last_character", _SYNTAX_SCALE),
    Template("head", "relation head_form", _SYNTAX_SCALE),
    Template("head's ending", "relation head_suffix", _SYNTAX_SCALE),
    Template("head's letter", "relation head_last_character", _SYNTAX_SCALE),
    Template("head's relation", "relation head_relation", _SYNTAX_SCALE),
)
# A word has these features once for each child.
_CHILD_TEMPLATES = TemplateTable(
    Template("child", "relation", _SYNTAX_SCALE / 2),
    Template("child's form", "relation key", _SYNTAX_SCALE),
)
_FEATS_TEMPLATES = TemplateTable(Template("FEATS", "name", 2.0))
_GLOSS_TEMPLATES = TemplateTable(Template("gloss", "name", 2.0))


def _extract_tag_entries(text: WordArrays, word_nodes: IntArray) -> FeatureEntries:
    """Return features that combine each word's tag with its form and neighboring tags."""
    attributes = _TAG_TEMPLATES.build_attributes(
        len(word_nodes),
        tag=text.tags[word_nodes],
        previous_tag=text.tags[word_nodes - 1],
        next_tag=text.tags.take(word_nodes + 1, mode="wrap"),
        form=text.get_form_feature("form")[word_nodes],
        suffix=text.get_form_feature("suffix2")[word_nodes],
        prefix=text.get_form_feature("prefix2")[word_nodes],
        last_character=text.get_form_feature("last_character")[word_nodes],
    )
    return _TAG_TEMPLATES.build_entries(np.arange(len(word_nodes)), attributes)


def _extract_tree_entries(text: WordArrays, word_nodes: IntArray) -> list[FeatureEntries]:
    """Return features of each word's relation, head and children."""
    form, suffix, last_character = map(text.get_form_feature, ("form", "suffix2", "last_character"))
    word_indices = np.flatnonzero(text.heads[word_nodes] != MISSING_HEAD)
    dependent_nodes = word_nodes[word_indices]
    head_nodes = (text.get_root_indices() + text.heads)[dependent_nodes]
    relations = text.relations[dependent_nodes]
    arcs = _ARC_TEMPLATES.build_attributes(
        len(word_indices),
        relation=relations,
        tag_pair=combine_hashes(text.tags[dependent_nodes], text.tags[head_nodes]),
        side=head_nodes < dependent_nodes,
        last_character=last_character[dependent_nodes],
        head_form=form[head_nodes],
        head_suffix=suffix[head_nodes],
        head_last_character=last_character[head_nodes],
        head_relation=text.relations[head_nodes],
    )
    # Each arc below the root also gives features to its head.
    is_child = text.heads[dependent_nodes] > 0
    child_nodes, child_relations = dependent_nodes[is_child], relations[is_child]
    is_function_word = _IS_FUNCTION_RELATION[child_relations]
    children = _CHILD_TEMPLATES.build_attributes(
        len(child_nodes),
        relation=child_relations,
        key=np.where(is_function_word, form[child_nodes], last_character[child_nodes]),
    )
    return [
        _ARC_TEMPLATES.build_entries(word_indices, arcs),
        _CHILD_TEMPLATES.build_entries(word_nodes.searchsorted(head_nodes[is_child]), children),
    ]


def extract_morphology_features(
    sentences: Sequence[Sentence], text: WordArrays, lexicon: DistributionalLexicon
) -> SparseFeatures:
    """Return each word's tagger features, tag features and, if it has a head, tree features.

    Args:
        sentences: The sentences, of which only the forms are read.
        text: The same sentences, with their tags and trees.
        lexicon: The lexicon of the text that the model was fitted on.
    """
    word_nodes = np.flatnonzero(text.tags != BOUNDARY_TAG_ID)
    tagger_features = extract_tagger_features(sentences, lexicon)
    features = tagger_features._replace(
        bags=tagger_features.bags[word_nodes],
        vector_indices=tagger_features.vector_indices[word_nodes, :1].copy(),
        vector_hashes=_VECTOR_HASHES,
        vector_scales=np.array([_VECTOR_SCALE]),
    )
    entries = [_extract_tag_entries(text, word_nodes)]
    if (text.heads != MISSING_HEAD).any():
        entries += _extract_tree_entries(text, word_nodes)
    return features.with_bag(FeatureEntries.concatenate(entries))


def _add_cell_features(
    features: SparseFeatures,
    templates: TemplateTable,
    cells: list[str],
    list_names: Callable[[str], list[str]],
) -> SparseFeatures:
    """Add the features that `list_names` returns for each word's cell. Equal cells share a bag."""
    distinct_cells, cell_indices = index_distinct(cells)
    names = list(map(list_names, distinct_cells))
    bag_indices = np.arange(len(names)).repeat(list(map(len, names)))
    hashes = hash_texts(chain.from_iterable(names))
    attributes = templates.build_attributes(len(hashes), name=hashes)
    return features.with_bag(templates.build_entries(bag_indices, attributes), cell_indices)


def add_feats_features(features: SparseFeatures, sentences: Sequence[Sentence]) -> SparseFeatures:
    """Add each word's FEATS value and its single features, which often determine XPOS."""
    cells = get_column_cells(sentences, "FEATS")
    return _add_cell_features(
        features, _FEATS_TEMPLATES, cells, lambda cell: [cell, *cell.split("|")]
    )


@lru_cache(maxsize=1 << 16)
def _list_gloss_features(misc: str) -> list[str]:
    gloss = parse_misc_gloss(misc)
    morphs = (".".join(morph.labels) for morph in gloss.morphs if morph.labels[1:])
    summary_features = [f"stem {gloss.stem}", f"all {' '.join(gloss.labels)}"]
    return [*summary_features, *gloss.labels, *morphs] if gloss.morphs else []


def add_gloss_features(features: SparseFeatures, sentences: Sequence[Sentence]) -> SparseFeatures:
    """Add the stem and the labels of each word's gloss."""
    cells = [cell for sentence in sentences for cell in sentence.misc]
    return _add_cell_features(features, _GLOSS_TEMPLATES, cells, _list_gloss_features)
