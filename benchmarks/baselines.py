"""The baselines for `draft`: spaCy's parser and UDPipe 1, trained on a few trees."""

import math
import random
import tempfile
from pathlib import Path

import spacy
from conllu import TokenList
from spacy.tokens import Doc
from spacy.training import Example
from treebank_data import count_words, keep_words_and_tags
from ufal import udpipe

from spacy_ordersynth import evaluate, read

_SPACY_EPOCHS_BY_MAX_WORDS = {200: 120, 1000: 50, 3000: 30, math.inf: 12}
_SPACY_BATCH_WORDS = 200
# An epoch of UDPipe's tokenizer has a fixed length, which is dozens of passes over so little data.
_UDPIPE_TOKENIZER_OPTIONS = "epochs=3"
_SPACY_PARSER_CONFIG = {
    "min_action_freq": 1,
    "model": {
        "tok2vec": {
            "@architectures": "spacy.Tok2Vec.v2",
            "embed": {
                "@architectures": "spacy.MultiHashEmbed.v2",
                "width": 96,
                "attrs": ["NORM", "PREFIX", "SUFFIX", "SHAPE", "POS"],
                "rows": [5000, 1000, 2500, 2500, 100],
                "include_static_vectors": False,
            },
            "encode": {
                "@architectures": "spacy.MaxoutWindowEncoder.v2",
                "width": 96,
                "depth": 4,
                "window_size": 1,
                "maxout_pieces": 3,
            },
        }
    },
}


def _create_example(nlp: spacy.Language, tree: TokenList) -> Example:
    inputs = {
        "words": [token["form"] for token in tree],
        "pos": [token["upos"].replace("_", "X") for token in tree],
    }
    heads = [(token["head"] or token["id"]) - 1 for token in tree]
    labels = [token["deprel"] if token["head"] else "ROOT" for token in tree]
    sentence_starts = [True] + [False] * (len(tree) - 1)
    reference = Doc(nlp.vocab, **inputs, heads=heads, deps=labels)
    return Example(Doc(nlp.vocab, **inputs, sent_starts=sentence_starts), reference)


def score_spacy_parser(train: list[TokenList], test: list[TokenList], seed: int) -> float:
    """Train spaCy's parser on `train`, and return its UAS on `test`.

    The architecture is the CPU default of `spacy init config`, with UPOS as an extra feature.
    """
    spacy.util.fix_random_seed(seed)
    nlp = spacy.blank("xx")
    nlp.add_pipe("parser", config=_SPACY_PARSER_CONFIG)
    examples = [_create_example(nlp, tree) for tree in keep_words_and_tags(train, "head", "deprel")]
    optimizer = nlp.initialize(lambda: examples)
    word_count = count_words(train)
    epoch_count = next(
        epochs for limit, epochs in _SPACY_EPOCHS_BY_MAX_WORDS.items() if word_count <= limit
    )
    batch_size = 1 + _SPACY_BATCH_WORDS * len(train) // word_count
    for _ in range(epoch_count):
        random.shuffle(examples)
        for batch in spacy.util.minibatch(examples, batch_size):
            nlp.update(batch, drop=0.1, sgd=optimizer)
    with tempfile.TemporaryDirectory() as directory:
        nlp.to_disk(directory)
        return evaluate(test, parser=directory)["uas"]


def _normalize_conllu(sentences: list[TokenList], directory: str) -> str:
    """Return `sentences` as the package writes them, using a scratch file in `directory`."""
    path = Path(directory, "text.conllu")
    read(sentences, trees="head" in sentences[0][0]).write(path)
    return path.read_text()


def train_udpipe(conllu: str, directory: str | Path, parser_only: bool = False) -> udpipe.Model:
    """Train UDPipe 1 on the text `conllu`, and save the model in `directory`.

    All settings are the defaults, except the tokenizer's epochs. UDPipe cannot be seeded.
    """
    error = udpipe.ProcessingError()
    reader = udpipe.InputFormat.newConlluInputFormat()
    reader.setText(conllu)
    sentences = udpipe.Sentences()
    while reader.nextSentence(sentence := udpipe.Sentence(), error):
        sentences.append(sentence)
    tokenizer_options, tagger_options = (
        ("none", "none") if parser_only else (_UDPIPE_TOKENIZER_OPTIONS, "")
    )
    model_bytes = udpipe.Trainer.train(
        "morphodita_parsito",
        sentences,
        udpipe.Sentences(),
        tokenizer_options,
        tagger_options,
        "",
        error,
    )
    if error.occurred():
        raise RuntimeError(error.message)
    path = Path(directory, "model")
    path.write_bytes(model_bytes)
    return udpipe.Model.load(str(path))


def run_udpipe(model: udpipe.Model, text: str, is_raw: bool, tagger: str = "") -> str:
    """Annotate `text`, which is raw text if `is_raw` and otherwise CoNLL-U. Return CoNLL-U."""
    input_format = "tokenize" if is_raw else "conllu"
    return udpipe.Pipeline(model, input_format, tagger, "", "conllu").process(text)


def score_udpipe_parser(train: list[TokenList], test: list[TokenList]) -> float:
    """Train UDPipe's parser on `train`, and return its UAS on `test` with gold tags."""
    with tempfile.TemporaryDirectory() as directory:
        trees = _normalize_conllu(keep_words_and_tags(train, "head", "deprel"), directory)
        model = train_udpipe(trees, directory, parser_only=True)
        text = _normalize_conllu(keep_words_and_tags(test), directory)
        path = Path(directory, "parsed")
        path.write_text(run_udpipe(model, text, is_raw=False, tagger=udpipe.Pipeline.NONE))
        return evaluate(test, parsed=path)["uas"]
