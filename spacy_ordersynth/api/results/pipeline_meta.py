"""Builds a pipeline's metadata: its accuracy, its training sources, and their credits."""

from importlib.metadata import version
from importlib.resources import files
from typing import Any

from ...components.settings import PIPELINE_CREDITS
from ...components.tokenizer.trainable_tokenizer import TrainableTokenizer
from ...pipeline.draft_model import DraftModel
from ...pipeline.evidence_protocol import IN_CONTEXT_MODEL_NAME

_SPACY_METRIC_NAMES = {
    "tags": "pos_acc", "xpos": "tag_acc", "feats": "morph_acc", "lemmas": "lemma_acc",
    "uas": "dep_uas", "las": "dep_las", "words": "token_f", "sentences": "sents_f",
}  # fmt: skip
# The credits file of each pretrained model, by the keys of `EvidenceCombiner.training_languages`.
_NOTICE_PATHS = {
    "encoder's tagger": "evidence/encoder/data/NOTICE.md",
    "gloss tagger": "evidence/glosses/data/NOTICE.md",
    IN_CONTEXT_MODEL_NAME: "evidence/in_context/data/NOTICE.md",
    "tag classifier": "evidence/translations/data/NOTICE.md",
}
_LICENCE_TERMS = (
    f"The licences are those of the pretrained weights, and {PIPELINE_CREDITS} must be "
    "distributed with them. The words of the text, the gold and any lexicon are in the pipeline "
    "too, under their "
    "own terms. Their sentences are in it only if config.cfg has keep_training_data = true."
)
NOTES_AFTER_TRAINING = (
    f"The scores are spaCy's, on the dev corpus of its last training. {_LICENCE_TERMS}"
)


def format_model_credits(model: DraftModel) -> str:
    """Return the credits of the network, and of the other pretrained weights that `model` used."""
    package = files("spacy_ordersynth")
    paths = (
        path for name, path in _NOTICE_PATHS.items() if name in model.combiner.training_languages
    )
    notices = (package.joinpath(path).read_text(encoding="utf-8") for path in paths)
    return "\n".join([model.parser.pretrained.notice(), *notices])


def _list_training_sources(model: DraftModel) -> list[dict[str, str]]:
    groups = [model.parser.pretrained.languages, *model.combiner.training_languages.values()]
    by_name = {
        credit["name"]: {
            "name": f"UD {language['language']}, {credit['name']}",
            "url": "https://universaldependencies.org",
            "license": credit["licence"] or "licence not stated",
            "author": credit["contributors"] or "contributors not stated",
        }
        for languages in groups
        for language in languages
        for credit in language.get("treebanks", ())
    }
    return list(by_name.values())


def _collect_performance(model: DraftModel) -> dict[str, float]:
    estimates = dict(model.accuracy.estimates)
    if estimates and isinstance(model.tokenizer, TrainableTokenizer):
        estimates |= model.tokenizer.accuracy_estimates
    measured = (name for name in _SPACY_METRIC_NAMES if name in estimates)
    return {_SPACY_METRIC_NAMES[name]: round(estimates[name].score / 100, 4) for name in measured}


def _format_meta_notes(performance: dict[str, float]) -> str:
    if not performance:
        return (
            "Its accuracy was not measured, since it had too few gold sentences, or tokens that "
            f"are not words. {_LICENCE_TERMS}"
        )
    gold_inputs = "words and sentences" if "pos_acc" in performance else "words, sentences and tags"
    return (
        "The scores are by cross-validation on the gold sentences. The scores of tags and trees "
        "take "
        f"the {gold_inputs} as given, and count punctuation. LAS ignores subtypes. {_LICENCE_TERMS}"
    )


def build_pipeline_meta(model: DraftModel) -> dict[str, Any]:
    """Return the content of a pipeline's `meta.json`, except the labels, which spaCy adds."""
    performance, sources = _collect_performance(model), _list_training_sources(model)
    extra = "[encoder]" if model.combiner.has_source("encoder") else ""
    return {
        "name": "ordersynth_draft",
        "description": "A tokenizer, a tagger and a parser, made by spacy-ordersynth.",
        "license": ", ".join(sorted({source["license"] for source in sources})),
        "sources": sources,
        "performance": performance,
        "notes": _format_meta_notes(performance),
        "requirements": [f"spacy-ordersynth{extra}>={version('spacy-ordersynth')}"],
    }
