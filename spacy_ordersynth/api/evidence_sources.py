"""Gives typed access to the evidence sources that have methods beyond `EvidenceSource`."""

from collections.abc import Sequence
from typing import cast

from ..corpus.sentence import Sentence
from ..pipeline.evidence_protocol import EvidenceSource
lazy from ..evidence.edits.source import EditEvidence
lazy from ..evidence.glosses.source import GlossEvidence
lazy from ..evidence.gold.source import GoldEvidence
lazy from ..evidence.lexicon.source import LexiconEvidence
lazy from ..evidence.rules.source import RuleEvidence


class DraftEvidence(dict[str, EvidenceSource]):
    """The evidence sources of one draft, by their names in `EVIDENCE_SOURCES`.

    A new source needs no property here. The casts are quoted, so they trigger no lazy import.
    """

    @property
    def edits(self) -> EditEvidence | None:
        return cast("EditEvidence | None", self.get("edits"))

    @property
    def gold(self) -> GoldEvidence | None:
        return cast("GoldEvidence | None", self.get("gold"))

    @property
    def gold_examples(self) -> Sequence[Sentence]:
        """The sentences of the gold files, which are known before the text is tokenized."""
        return self.gold.tokenizer_examples if self.gold else ()

    @property
    def glosses(self) -> GlossEvidence | None:
        return cast("GlossEvidence | None", self.get("glosses"))

    @property
    def lexicon(self) -> LexiconEvidence | None:
        return cast("LexiconEvidence | None", self.get("lexicon"))

    @property
    def rules(self) -> RuleEvidence | None:
        return cast("RuleEvidence | None", self.get("rules"))
