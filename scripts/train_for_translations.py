"""Trains the built-in English tagger and the tag classifier for translations: `make translations`.

Also writes a classifier for the benchmarks that excludes the held-out languages, and prints its
accuracy on those languages.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from spacy_ordersynth.core.workers import map_in_workers
from spacy_ordersynth.evidence.translations import classifier, english
from spacy_ordersynth.evidence.translations.training import (
    build_link_examples,
    train_quantized_tagger,
)
from spacy_ordersynth.formats.conllu.reader import DEFAULT_READ_SETTINGS
from spacy_ordersynth.formats.conllu.treebanks import (
    Treebank,
    find_treebanks,
    format_attribution,
    group_by_language,
)
from spacy_ordersynth.formats.output.atomic import write_text
from spacy_ordersynth.ml.tag_classifier import TagClassifier, TagClassifierExamples

BENCHMARKS_DIRECTORY = Path(__file__).parent.parent / "benchmarks"
# A dozen PUD treebanks translate the same 1,000 news sentences, and would dominate the training.
PUD_WEIGHT = 0.5
NOTICE_TEMPLATE = """\
# Credits for the English tagger and the tag classifier

Their weights were fitted on the treebanks below, and hold none of their text. They are offered
under the terms of those treebanks, not under the licence of the code. The treebanks were annotated
by the people named.

## The English tagger

{}

## The tag classifier

{}
"""


def format_credits(treebanks: list[Treebank]) -> str:
    """Return an attribution line for each of `treebanks`."""
    return "\n".join(
        format_attribution(treebank.language_name, treebank.read_attribution())
        for treebank in treebanks
    )


def build_weighted_examples(treebank: Treebank) -> TagClassifierExamples | None:
    """Return the examples of `treebank`, down-weighted for PUD, or None without translations."""
    examples = build_link_examples(treebank)
    if examples and treebank.name.endswith("_pud"):
        return examples._replace(sampling_weights=PUD_WEIGHT * examples.sampling_weights)
    return examples


def list_languages(treebanks: list[Treebank]) -> list[dict[str, str]]:
    """Return the languages of `treebanks`, in the format of a model file's header."""
    groups = sorted(group_by_language(treebanks), key=lambda group: group[0].language_code)
    return [
        {"code": group[0].language_code, "language": group[0].language_name} for group in groups
    ]


def train_classifier(examples_by_treebank: dict[Treebank, TagClassifierExamples]) -> TagClassifier:
    """Train a classifier, and record its training languages in it."""
    model = TagClassifier.train(list(examples_by_treebank.values()), seed=0)
    return replace(model, languages=list_languages(list(examples_by_treebank)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("english", help="the training file of an English treebank")
    parser.add_argument("treebanks", nargs="+", help="directories of treebanks")
    options = parser.parse_args()

    (source,) = find_treebanks([options.english])
    tagger = train_quantized_tagger(list(source.read_sentences(DEFAULT_READ_SETTINGS)))
    replace(tagger, languages=list_languages([source])).save(english.ENGLISH_TAGGER_PATH)

    treebanks = find_treebanks(options.treebanks)
    results = zip(treebanks, map_in_workers(build_weighted_examples, treebanks, None))
    examples_by_treebank = {treebank: examples for treebank, examples in results if examples}
    train_classifier(examples_by_treebank).save(classifier.BUILT_IN_CLASSIFIER_PATH)
    notice = NOTICE_TEMPLATE.format(
        format_credits([source]), format_credits(list(examples_by_treebank))
    )
    write_text(classifier.BUILT_IN_CLASSIFIER_PATH.with_name("NOTICE.md"), [notice])

    held_out_codes = (BENCHMARKS_DIRECTORY / "held-out.txt").read_text().split()
    held_out_examples = {
        treebank: examples_by_treebank.pop(treebank)
        for treebank in list(examples_by_treebank)
        if treebank.matches_any_language(held_out_codes)
    }
    held_out_classifier = train_classifier(examples_by_treebank)
    held_out_classifier.save(BENCHMARKS_DIRECTORY / "held-out-classifier.zip")
    for treebank, (features, tags, _) in held_out_examples.items():
        predicted_tags = held_out_classifier.predict_probs(features).argmax(axis=1)
        print(f"{treebank.name}: {np.mean(predicted_tags == tags):.1%}")


if __name__ == "__main__":
    main()
