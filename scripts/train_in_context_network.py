"""Trains the built-in in-context network: `make in-context`.

The held-out languages are excluded, because they calibrate the accuracy forecast. After an
interruption, the same command resumes from the last checkpoint.
"""

import argparse
import logging
from pathlib import Path

from spacy_ordersynth.components.segments import MAX_SEGMENT_LENGTH
from spacy_ordersynth.core.threads import check_device
from spacy_ordersynth.corpus.sampling import sample_sentences
from spacy_ordersynth.evidence.in_context.architecture import HEAD_WIDTH, NetworkSizes
from spacy_ordersynth.evidence.in_context.document import Text
from spacy_ordersynth.evidence.in_context.pretrained import BUILT_IN_PATH, InContextNetwork
from spacy_ordersynth.evidence.in_context.training.episodes import EpisodeSampler
from spacy_ordersynth.evidence.in_context.training.trainer import TrainingConfig, train_weights
from spacy_ordersynth.formats.conllu.reader import DEFAULT_READ_SETTINGS
from spacy_ordersynth.formats.conllu.treebanks import Treebank, find_treebanks, group_by_language
from spacy_ordersynth.formats.output.atomic import write_text
from spacy_ordersynth.formats.output.suffixes import MODEL_ARCHIVE
from spacy_ordersynth.pretraining.parser_network import build_language_metadata

HELD_OUT_PATH = Path(__file__).parent.parent / "benchmarks" / "held-out.txt"
WIDTHS = range(HEAD_WIDTH, 513, HEAD_WIDTH)
MAX_TREEBANK_WORDS = 100_000


def load_text(treebank: Treebank) -> Text:
    """Return a sample of the fully tagged trees of `treebank`."""
    trees = (
        tree
        for tree in treebank.read_sentences(DEFAULT_READ_SETTINGS)
        if len(tree) <= MAX_SEGMENT_LENGTH and "_" not in (*tree.upos, *tree.deprels)
    )
    return Text.from_sentences(sample_sentences(trees, MAX_TREEBANK_WORDS), with_lemmas=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("treebanks", nargs="+", help="directories of treebanks")
    parser.add_argument("-o", "--output", type=Path, default=BUILT_IN_PATH, help="the .zip file")
    parser.add_argument("--steps", type=int, default=3500, help="the number of training steps")
    parser.add_argument("--width", type=int, default=NetworkSizes.width, choices=WIDTHS)
    parser.add_argument("--stages", type=int, default=NetworkSizes.stage_count)
    parser.add_argument("--device", default="cpu", help="the torch device, such as cpu or cuda")
    parser.add_argument(
        "--checkpoint", type=Path, default="out/in-context.pt", help="the checkpoint's file"
    )
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    check_device(options.device)
    MODEL_ARCHIVE.check_suffix(options.output)

    held_out_codes = HELD_OUT_PATH.read_text().split()
    treebanks = find_treebanks(options.treebanks)
    groups = group_by_language(t for t in treebanks if t.language_code not in held_out_codes)
    groups.sort(key=lambda group: group[0].language_code)
    sampler = EpisodeSampler([list(map(load_text, group)) for group in groups])
    config = TrainingConfig(options.steps, NetworkSizes(options.width, options.stages))
    weights = train_weights(sampler, config, options.checkpoint, options.device)
    network = InContextNetwork(config.sizes, weights, list(map(build_language_metadata, groups)))
    network.save(options.output)
    if options.output == BUILT_IN_PATH:
        write_text(BUILT_IN_PATH.with_name("NOTICE.md"), [network.format_notice()])


if __name__ == "__main__":
    main()
