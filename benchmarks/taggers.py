"""Scores the built-in English tagger and `tagger train` on the gold words of EWT dev."""

from common import create_argument_parser, print_markdown_table
from scoring import compute_accuracy
from treebank_data import find_split_file, keep_words_and_tags

from spacy_ordersynth import read, tag, train_tagger
from spacy_ordersynth.evidence.translations import english


def main() -> None:
    data = create_argument_parser(__doc__).parse_args().data
    train, dev = (find_split_file(data, "English-EWT", split) for split in ("train", "dev"))
    gold = keep_words_and_tags(read(dev))
    taggers = {
        "the built-in English tagger": english.ENGLISH_TAGGER_PATH,
        "`tagger train` on EWT train": train_tagger(train),
    }
    rows = (
        [name, compute_accuracy(gold, tag(gold, tagger), "upos")]
        for name, tagger in taggers.items()
    )
    print_markdown_table(["tagger", "% of tags"], rows)


if __name__ == "__main__":
    main()
