"""The evidence source for a text that has no tags: its own spelling and word distributions."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import islice

from ...components.word_arrays import get_untagged_mask
from ...corpus.sampling import GlossedCorpus
from ...corpus.sentence import Sentence
from ...formats.text.running_text import TokenizationOptions
from ...pipeline.draft_model import UNTAGGED_FRACTION_THRESHOLD
from ...pipeline.evidence_protocol import IN_CONTEXT_MODEL_NAME, EvidenceConfig, EvidenceSource
from ...pipeline.request import DraftRequest
lazy from .pretrained import load_in_context_network
lazy from .tagging import refine_tag_priors

_PEEKED_SENTENCES = 20
_MAX_GOLD_TAGS = 500  # With more gold tags, the network adds too little to justify its time.


class InContextEvidence(EvidenceSource):
    """Supplies tag priors from the in-context network. It needs no option."""

    def __init__(self, request: DraftRequest) -> None:
        self._request = request
        self.provides_tags = request.is_untagged
        self._has_unmapped_tags = False

    def adjust_tokenization(self, defaults: TokenizationOptions) -> TokenizationOptions:
        return defaults._replace(is_likely_raw=defaults.is_likely_raw or self.provides_tags)

    def build_config(
        self, text: Iterable[Sentence], sample: Sequence[Sentence], gold: Sequence[Sentence]
    ) -> EvidenceConfig | None:
        request = self._request
        gold_tag_count = sum(tag != "_" for sentence in gold for tag in sentence.upos)
        untagged_fraction = get_untagged_mask(sample).sum() / sum(map(len, sample))
        needs_tags = request.is_untagged or untagged_fraction > UNTAGGED_FRACTION_THRESHOLD
        if gold_tag_count > _MAX_GOLD_TAGS or not needs_tags:
            return None
        has_xpos = any(set(sentence.xpos) != {"_"} for sentence in islice(text, _PEEKED_SENTENCES))
        self._has_unmapped_tags = has_xpos and request.is_untagged and not request.glossed_fraction
        network = load_in_context_network(request.settings.in_context_network)
        return EvidenceConfig(
            refine_tag_priors=partial(refine_tag_priors, network),
            training_languages={IN_CONTEXT_MODEL_NAME: network.languages},
        )

    def summarize(self) -> list[str]:
        if self._has_unmapped_tags:
            return [
                "The text has tags of its own in XPOS. Map them with --tag-map, for a better draft."
            ]
        request = self._request
        is_unglossed_corpus = (
            isinstance(request.text, GlossedCorpus) and not request.glossed_fraction
        )
        if not (self.provides_tags and is_unglossed_corpus and request.settings.glosses):
            return []
        return ["No glosses were found. If the text has some, name their tier: --tiers gloss=ge."]


find_evidence = InContextEvidence
