"""Translates a treebank (Tiedemann and Agić 2016, section 2.5), word by word or by a program."""

import shlex
import subprocess
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...alignment.aligned_trees import AlignedTrees, select_linked_pairs
from ...alignment.aligner import align_words, intersect_links, symmetrize_grow_diag_final_and
from ...alignment.links import Links
from ...baselines.linear_parser import annotate_in_batches, parse_stream, train_easy_first
from ...baselines.perceptron_tagger import PerceptronTagger
from ...baselines.settings import TrainSettings
from ...core.errors import InputError
from ...core.plurals import format_count
from ...corpus.comments import add_missing_metadata
from ...corpus.sentence import Sentence
from ...corpus.spacing import build_sentence_text
from ...reordering.fitting.fit import fit_treebank_order
from ...reordering.model import OrderModel
from ...reordering.permuter import Permuter, permute_sentences
from ...reordering.rewriting.sentence import extract_subtree
from ...reordering.settings import FitSettings, PermuteSettings
from .correspondence import project_by_correspondence

_DROPPABLE_TAGS = frozenset(["ADP", "AUX", "DET", "PART", "PRON"])
_NO_TRANSLATION = ""
# A function word is dropped if it is unaligned this many times as often as it is aligned. The
# aligned count has a minimum, so that a rare word is not dropped.
_MIN_DROP_ODDS, _MIN_ALIGNED_COUNT = 3, 3
_PARSER_EPOCHS = 4


@dataclass(frozen=True)
class WordTranslationModel:
    """Holds the most frequent translation of each (word, tag), and of each (word, "")."""

    best_translations: dict[tuple[str, str], str]

    @classmethod
    def from_aligned_trees(
        cls, source: AlignedTrees, targets: Sequence[Sentence]
    ) -> WordTranslationModel:
        """Count the translations in the one-to-one links.

        A function word that is unaligned in at least three of four cases is translated as nothing.
        """
        counts: dict[tuple[str, str], Counter[str]] = {}
        for pair_index, (tree, target) in enumerate(zip(source.trees, targets)):
            target_by_source = {
                source_index: target_index
                for target_index, source_index in source.get_one_to_one_links(pair_index).items()
            }
            if not target_by_source:
                continue
            for word_index, (form, tag) in enumerate(zip(tree.forms, tree.upos)):
                translation = (
                    target.forms[target_by_source[word_index]]
                    if word_index in target_by_source
                    else _NO_TRANSLATION
                )
                if target_by_source.get(word_index) == 0 and tag != "PROPN":
                    translation = translation.lower()
                for key in ((form.lower(), tag), (form.lower(), "")):
                    counts.setdefault(key, Counter())[translation] += 1
        best_translations = {}
        for key, translation_counts in counts.items():
            unaligned_count = translation_counts.pop(_NO_TRANSLATION, 0)
            aligned_count = max(translation_counts.total(), _MIN_ALIGNED_COUNT)
            if key[1] in _DROPPABLE_TAGS and unaligned_count >= _MIN_DROP_ODDS * aligned_count:
                best_translations[key] = _NO_TRANSLATION
            elif translation_counts:
                best_translations[key] = translation_counts.most_common(1)[0][0]
        return cls(best_translations)

    def _translate_word(self, form: str, tag: str) -> str:
        fallback = self.best_translations.get((form.lower(), ""), form)
        return self.best_translations.get((form.lower(), tag), fallback)

    def translate_tree(self, tree: Sentence) -> Sentence:
        """Return `tree` in the target's words and the source's order. Unknown words are kept."""
        forms = list(map(self._translate_word, tree.forms, tree.upos))
        head_ids = set(tree.heads)
        kept_indices = [
            index
            for index, form in enumerate(forms)
            if form or index + 1 in head_ids or not tree.heads[index]
        ]
        forms = [form or original for form, original in zip(forms, tree.forms)]
        tags = ["X" if tag == "_" else tag for tag in tree.upos]
        result = extract_subtree(
            Sentence.from_words(forms, tags, tree.heads, tree.deprels), kept_indices
        )
        return add_source_metadata(tree, result)


def add_source_metadata(tree: Sentence, translation: Sentence) -> Sentence:
    """Return `translation` with its text, and the id and the text (`source_text`) of `tree`."""
    sentence_id = tree.get_comment("sent_id")
    comments = [f"# sent_id = {sentence_id}"] if sentence_id else []
    comments += [
        f"# text = {build_sentence_text(translation)}",
        f"# source_text = {get_single_line_text(tree)}",
    ]
    return replace(translation, comments=comments)


def get_single_line_text(tree: Sentence) -> str:
    """Return the text of `tree`, with each run of whitespace or line breaks as one space."""
    return " ".join(build_sentence_text(tree).split())


def _split_command(command: str) -> list[str]:
    """Split `command` at spaces outside quotes. A backslash is literal, as in a Windows path."""
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = lexer.escape = ""
    return list(lexer)


def run_translator(command: str, trees: Sequence[Sentence]) -> list[str]:
    """Run `command` without a shell, and return its translation of each of `trees`.

    The program must write one line to stdout for each line on stdin.

    Raises:
        InputError: If the program cannot be run, fails, or writes the wrong number of lines.
    """
    text = "".join(get_single_line_text(tree) + "\n" for tree in trees)
    try:
        process = subprocess.run(
            _split_command(command), input=text.encode(), stdout=subprocess.PIPE
        )
        lines = process.stdout.decode().removesuffix("\n").split("\n")
    except (OSError, ValueError, IndexError) as error:
        raise InputError(f"the translator {command!r} cannot be used: {error}") from None
    if process.returncode:
        raise InputError(f"the translator {command!r} failed with status {process.returncode}")
    if len(lines) != len(trees):
        message = (
            f"the translator {command!r} gave {format_count(len(lines), 'line')} for "
            f"{format_count(len(trees), 'sentence')}"
        )
        raise InputError(message)
    return lines


class Bitext(NamedTuple):
    """Holds pairs of sentences, with their links if those are known."""

    sources: Sequence[Sentence] = ()
    targets: Sequence[Sentence] = ()
    links: Sequence[Links] | None = None


def align_translations(
    trees: Sequence[Sentence], translations: Sequence[Sentence], extra_bitext: Bitext
) -> tuple[AlignedTrees, list[Sentence]]:
    """Align `trees` with `translations`. `extra_bitext` is more training data for the aligner."""
    alignments = align_words(
        [*trees, *extra_bitext.sources], [*translations, *extra_bitext.targets]
    )[: len(trees)]
    symmetrized = [symmetrize_grow_diag_final_and(*directions) for directions in alignments]
    sure_links = [intersect_links(*directions) for directions in alignments]
    targets = [add_source_metadata(tree, text) for tree, text in zip(trees, translations)]
    return AlignedTrees("treebank", trees, symmetrized, sure_links), targets


def translate_word_by_word(
    treebank: Sequence[Sentence], bitext: Bitext, order: OrderModel | None, seed: int
) -> list[Sentence]:
    """Translate `treebank` with a word translation model, and reorder the result.

    Args:
        treebank: The trees to translate. They also train the tagger and the parser for the bitext's
            source side.
        bitext: The training data of the translation model.
        order: The target's word order. If None, it is fitted on trees projected across `bitext`.
        seed: The random seed.
    """
    sources, targets, links = bitext
    tagger = PerceptronTagger.train(treebank, seed)
    parser = train_easy_first(
        treebank, TrainSettings(lexicalized=True, epochs=_PARSER_EPOCHS, seed=seed)
    )
    parsed = parse_stream(parser, annotate_in_batches(tagger.tag, filter(None, sources)))
    trees = [next(parsed) if sentence else sentence for sentence in sources]
    if not links:
        links = [intersect_links(*directions) for directions in align_words(sources, targets)]
    source = AlignedTrees("bitext", trees, links)
    if order is None:
        untagged = [Sentence.from_words(target.forms) for target in targets]
        projected = project_by_correspondence(
            *select_linked_pairs([source], untagged), dummy_policy="collapse"
        )
        order = fit_treebank_order(projected, FitSettings(seed=seed))
    model = WordTranslationModel.from_aligned_trees(source, targets)
    translated = map(model.translate_tree, treebank)
    results = permute_sentences(translated, Permuter(order, PermuteSettings(seed=seed)), Counter())
    return list(add_missing_metadata(result.sentence for result in results))
