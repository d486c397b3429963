"""Trains the built-in gloss tagger: `make glosses`.

Also writes a tagger for the benchmarks that excludes the held-out languages. Its drafts of those
languages calibrate the accuracy forecast of both taggers.
"""

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from spacy_ordersynth import NetworkSettings
from spacy_ordersynth.components.calibration import ArcOutcomes, Calibration
from spacy_ordersynth.components.parser.pretrained import PretrainedParser, load_network
from spacy_ordersynth.corpus.sampling import sample_sentences
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.evidence.glosses.lexicon_building import (
    build_english_lexicon,
    read_wordnet_license,
)
from spacy_ordersynth.evidence.glosses.network import BUILT_IN_PATH, GlossTagger
from spacy_ordersynth.evidence.glosses.predictor import GlossPredictor
from spacy_ordersynth.evidence.glosses.training import (
    GlossExamples,
    build_gloss_training_texts,
    train_gloss_network,
    train_gloss_parser,
)
from spacy_ordersynth.formats.conllu.reader import DEFAULT_READ_SETTINGS
from spacy_ordersynth.formats.conllu.treebanks import (
    Treebank,
    find_treebanks,
    format_attribution,
    group_by_language,
)
from spacy_ordersynth.formats.interlinear.word_glosses import compute_glossed_fraction
from spacy_ordersynth.formats.output.atomic import write_text
from spacy_ordersynth.pipeline.evidence_protocol import EvidenceConfig
from spacy_ordersynth.pretraining.parser_network import evaluate_draft_arcs

BENCHMARKS_DIRECTORY = Path(__file__).parent.parent / "benchmarks"
SAMPLE_WORDS, ENGLISH_SAMPLE_WORDS = 20_000, 60_000
NOTICE_TEMPLATE = """\
# Credits for the gloss tagger

Its weights were fitted on the treebanks below, and hold none of their text. They are offered under
the terms of those treebanks, not under the licence of the code. The treebanks were annotated by the
people named.

{}

Its English lexicon has counts from the English treebanks above, and from WordNet 3.0:

```
{}
```
"""


def evaluate_tagger(
    language_code: str, trees: list[Sentence], tagger: GlossTagger
) -> tuple[float, ArcOutcomes]:
    """Draft `trees` from words and glosses. Return the confidence and the arc outcomes."""
    unannotated = [
        replace(Sentence.from_words(tree.forms), misc=tree.misc, comments=tree.comments)
        for tree in trees
    ]
    predictor = GlossPredictor.from_sample(tagger, unannotated, ())
    evidence_config = EvidenceConfig(
        predictor, provides_parser_feats=predictor.statistics.has_labels
    )
    evidence_config = replace(evidence_config, provides_vectors=True, parser_network=tagger.parser)
    network = load_network(BENCHMARKS_DIRECTORY / "held-out-network.zip")
    arcs = evaluate_draft_arcs(language_code, trees, unannotated, evidence_config, network)
    confidence = predictor.confidence
    uas = arcs.is_correct.mean()
    print(f"{language_code}: confidence {confidence:.2f}, UAS {uas:.1%}")
    return confidence, arcs


def iter_trees(treebanks: Iterable[Treebank]) -> Iterator[Sentence]:
    """Yield the sentences of all `treebanks`."""
    for treebank in treebanks:
        yield from treebank.read_sentences(DEFAULT_READ_SETTINGS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wordnet", type=Path, help="the directory of WordNet 3.0's database files")
    parser.add_argument("treebanks", nargs="+", help="directories of treebanks, including English")
    parser.add_argument("--steps", type=int, default=14_000, help="the tagger's training steps")
    parser.add_argument("--words", type=int, default=4_000_000, help="the parser's training words")
    parser.add_argument(
        "--checkpoints", default="out/gloss-checkpoints", help="the directory for checkpoints"
    )
    options = parser.parse_args()

    groups = group_by_language(find_treebanks(options.treebanks))
    groups = sorted(groups, key=lambda group: group[0].language_code)
    treebanks = [treebank for group in groups for treebank in group]
    samples = {}
    for group in groups:
        code = group[0].language_code
        max_words = ENGLISH_SAMPLE_WORDS if code == "en" else SAMPLE_WORDS
        samples[code] = list(sample_sentences(iter_trees(group), max_words))
    english = list(iter_trees(treebank for treebank in treebanks if treebank.language_code == "en"))
    lexicon = build_english_lexicon(english, options.wordnet)
    texts = build_gloss_training_texts(samples, english)
    examples = GlossExamples.from_texts(texts, lexicon)

    parser_texts = build_gloss_training_texts(samples, english, style_count=2, words_per_text=5000)

    def train_tagger(
        name: str, excluded_codes: list[str], initial_parser: PretrainedParser, word_count: int
    ) -> GlossTagger:
        """Train a tagger without `excluded_codes`, and fine-tune `initial_parser` for it."""
        network = train_gloss_network(examples, texts, excluded_codes, options.steps, seed=0)
        tagger = GlossTagger(network, examples.feature_names, lexicon, None, Calibration())
        included_texts = [text for text in parser_texts if text.language_code not in excluded_codes]
        settings = NetworkSettings(words=word_count, checkpoints=options.checkpoints)
        parser = train_gloss_parser(name, tagger, included_texts, initial_parser, settings)
        return replace(tagger, parser=replace(initial_parser, network=parser.round_to_float16()))

    held_out_codes = (BENCHMARKS_DIRECTORY / "held-out.txt").read_text().split()
    initial_parser = load_network(BENCHMARKS_DIRECTORY / "held-out-network.zip")
    excluded_codes = [*held_out_codes, "gya"]  # `glosses.py paired` scores Gbaya.
    held_out_tagger = train_tagger(
        "held-out gloss parser", excluded_codes, initial_parser, options.words // 2
    )
    glossed_codes = [
        code for code in held_out_codes if compute_glossed_fraction(samples[code]) > 0.5
    ]
    confidences, arcs = zip(
        *(evaluate_tagger(code, samples[code], held_out_tagger) for code in glossed_codes)
    )

    def calibrate_tagger(tagger: GlossTagger) -> GlossTagger:
        """Return `tagger` with the calibration fitted on the held-out languages."""
        tagger_calibration = Calibration().fit_uas_regression(np.array(confidences), arcs)
        parser = replace(tagger.parser, calibration=Calibration.fit(arcs))
        return replace(tagger, parser=parser, calibration=tagger_calibration)

    calibrate_tagger(held_out_tagger).save(BENCHMARKS_DIRECTORY / "held-out-glosses.zip")
    built_in_tagger = train_tagger("gloss parser", [], load_network(), options.words)
    calibrate_tagger(built_in_tagger).save(BUILT_IN_PATH)
    attributions = (
        format_attribution(treebank.language_name, treebank.read_attribution())
        for treebank in treebanks
    )
    notice = NOTICE_TEMPLATE.format(
        "\n".join(attributions), read_wordnet_license(options.wordnet).strip()
    )
    write_text(BUILT_IN_PATH.with_name("GLOSSES-NOTICE.md"), [notice])


if __name__ == "__main__":
    main()
