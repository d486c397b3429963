"""Block ordersynth.Redraft learns from a person's edits of a draft, and drafts the rest anew.

    udapy -s ordersynth.Redraft confirm=1-20 < edited.conllu > next.conllu

It takes the options of `ordersynth redraft`.
"""

from dataclasses import dataclass, replace
from typing import Any

from spacy_ordersynth.core.settings import Settings, define_setting
lazy from spacy_ordersynth.api.draft import DraftRequest

from .draft import Draft


@dataclass(frozen=True, kw_only=True)
class _RedraftSettings(Settings):
    confirm: tuple[str, ...] = define_setting(
        (), "The ids of sentences to confirm, or edited for all edited sentences."
    )
    annotator: str | None = define_setting(None, "The name to record with each confirmation.")
    earlier: str | None = define_setting(None, "The draft before any edits.")
    retag: bool = define_setting(False, "Treat the tags of the earlier draft as predictions.")
    only_changed: bool = define_setting(
        False, "Keep only the changed cells, and predict the other cells again."
    )


class Redraft(Draft):
    """Keeps the trees that a person edited or confirmed, and drafts the other trees again."""

    extra_option_names = tuple(_RedraftSettings.get_field_names())

    def _build_request(self, options: dict[str, Any]) -> DraftRequest:
        settings = _RedraftSettings.from_options(options)
        return replace(
            super()._build_request(options),
            is_redraft=True,
            confirm=settings.confirm,
            annotator=settings.annotator,
            earlier=settings.earlier,
            retag=settings.retag,
            only_changed=settings.only_changed,
        )
