"""Speech units stay joined as the previous import joined them."""

from dataclasses import replace

from spacy_ordersynth.corpus.sampling import GlossedCorpus
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.projects.sources.unit_boundaries import reuse_unit_boundaries


def build_corpus(text, uncertain_boundaries=()):
    sentences = [
        replace(
            Sentence.from_words(part.split()),
            comments=[f"# sent_id = {number}", f"# sent_timecode = {number}, {number + 1}"],
        )
        for number, part in enumerate(text.split("|"))
    ]
    return GlossedCorpus(sentences, [], uncertain_boundaries)


def test_old_boundaries_are_kept_and_only_new_ones_are_undecided():
    imported = build_corpus("a b c d | e f | g h")
    units = build_corpus("a b | see d | e f | g h | x y | z")
    corpus = build_corpus("a b | see d e f | g h | x y z", uncertain_boundaries=[0, 1, 2])
    result = reuse_unit_boundaries(corpus, units, imported)
    assert [" ".join(sentence.forms) for sentence in result] == ["a b see d", "e f", "g h", "x y z"]
    assert result.uncertain_boundaries == [2]
