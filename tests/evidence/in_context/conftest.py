import pytest
from support import ENGLISH_PATH

from spacy_ordersynth.core.randomness import create_rng
from spacy_ordersynth.evidence.in_context.architecture import NetworkSizes
from spacy_ordersynth.evidence.in_context.document import Text
from spacy_ordersynth.evidence.in_context.pretrained import InContextNetwork
from spacy_ordersynth.evidence.in_context.training.trainer import initialize_weights
from spacy_ordersynth.formats.conllu.reader import read_treebank


@pytest.fixture(scope="session")
def english_text():
    return Text.from_sentences(list(read_treebank(ENGLISH_PATH)), with_lemmas=True)


@pytest.fixture(scope="session")
def small_network():
    """Return an untrained network."""
    sizes = NetworkSizes(width=32, stage_count=2, bucket_count=64, memory_length=1024)
    return InContextNetwork(sizes, initialize_weights(sizes, create_rng(0)), [])
