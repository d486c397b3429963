"""Lists the sources of evidence, and opens those that a request has.

To add a source, add its NAME to `EVIDENCE_SOURCES`, and write `evidence/NAME/source.py` with:

- `find_evidence(request)`, which returns an `EvidenceSource`, or None if there is no such evidence.
- `deserialize(header, arrays)`, which rebuilds the source's `EvidencePredictor`, if it has one.

An option of the source is a field of `DraftSettings` with the role `RecordedAs.EVIDENCE`.
"""

import logging
from collections.abc import Callable

from .evidence_protocol import EvidenceSource, import_source_module
from .request import DraftRequest

log = logging.getLogger("ordersynth")

# The registry, by source name. A source's module is imported only if its predicate is true for the
# request. Sources merge into the text in this order. If two sources annotate the same sentence, the
# model is trained on the later source's annotation.
EVIDENCE_SOURCES: dict[str, Callable[[DraftRequest], object]] = {
    "translations": lambda request: (
        request.translations is not None or request.has_translations or request.recorded_options
    ),
    "gold": lambda request: request.gold is not None,
    "edits": lambda request: request.is_redraft,
    "lexicon": lambda request: request.settings.lexicon,
    "glosses": lambda request: request.glossed_fraction,
    "rules": lambda request: request.settings.rules,
    "encoder": lambda request: request.settings.encoder,
    "in_context": lambda request: request.is_untagged or request.is_redraft,
}


def collect_evidence(request: DraftRequest) -> dict[str, EvidenceSource]:
    """Return the evidence sources of a prepared `request`, by name, in registry order."""
    request.validate()
    sources = {}
    for name, is_candidate in EVIDENCE_SOURCES.items():
        if is_candidate(request) and (source := import_source_module(name).find_evidence(request)):
            sources[name] = source
    for option, value in request.get_evidence_options().items():
        is_recorded_without_path = "" in request.recorded_options.get(option, ())
        if is_recorded_without_path and value is None and option not in sources:
            message = (
                "warning: the draft was made with --%s too. Pass that option again, or the draft "
                "may get worse"
            )
            log.warning(message, option)
    return sources
