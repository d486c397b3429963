"""Resolves variant entries, which take their lemma and senses from the entry that they refer to."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from .entry import NO_MAIN_ENTRY, DictionaryEntry, OmittedEntry, SourceEntry

_MAX_CHAIN_LENGTH = 4  # A variant may refer to another variant.


@dataclass
class LinkedEntry:
    """An entry of a dictionary whose entries refer to each other.

    Attributes:
        forms: The lemma, and then its other spellings.
        references: The key of each main entry, with the FEATS that this variant has.
        keys: The keys by which other entries refer to this one.
        senses_by_key: The senses that other entries can refer to individually.
        senses: The part of speech and gloss of each sense, without forms.
        inflections: The analyses of the inflected forms, without a lemma.
    """

    forms: list[str]
    references: list[tuple[str, str]] = field(default_factory=list)
    keys: list[str] = field(default_factory=list)
    senses_by_key: dict[str, list[DictionaryEntry]] = field(default_factory=dict)
    senses: list[DictionaryEntry] = field(default_factory=list)
    inflections: list[DictionaryEntry] = field(default_factory=list)

    def add_sense(self, sense: DictionaryEntry, inflected_forms: Iterable[tuple[str, str]]) -> None:
        """Add `sense` unless it is a duplicate. `inflected_forms` are pairs of form and FEATS."""
        if sense not in self.senses:
            self.senses.append(sense)
            self.inflections += (
                sense._replace(forms=[form], feats=feats) for form, feats in inflected_forms
            )


class _VariantResolver:
    """Indexes entries and their senses by key."""

    def __init__(self, entries: Iterable[LinkedEntry]) -> None:
        self._targets = defaultdict[str, list[tuple[LinkedEntry, list[DictionaryEntry]]]](list)
        for entry in entries:
            senses_by_key = entry.senses_by_key | dict.fromkeys(entry.keys, entry.senses)
            for key in filter(None, senses_by_key):
                self._targets[key].append((entry, senses_by_key[key]))

    def resolve_senses(
        self, entry: LinkedEntry, senses: list[DictionaryEntry], chain: Sequence[LinkedEntry] = ()
    ) -> list[DictionaryEntry]:
        """Return `senses` of `entry` with their lemma. `chain` has the variants that led here."""
        chain = [*chain, entry]
        inherited = [
            sense._replace(feats=feats or sense.feats)
            for key, feats in (entry.references if len(chain) < _MAX_CHAIN_LENGTH else ())
            for target, target_senses in self._targets.get(key, ())
            if not any(target is variant for variant in chain)
            for sense in self.resolve_senses(target, target_senses, chain)
        ]
        if not inherited:
            # An entry without senses still gives its forms a lemma.
            senses = senses if senses or entry.references else [DictionaryEntry(())]
            return [sense._replace(lemma=entry.forms[0]) for sense in senses]
        resolved = []
        for sense in senses or [DictionaryEntry(())]:
            same_class = [main for main in inherited if main.word_class == sense.word_class]
            mains = (same_class or inherited)[:1] if sense.word_class else inherited
            resolved += [
                main._replace(
                    word_class=sense.word_class or main.word_class, sense=sense.sense or main.sense
                )
                for main in mains
            ]
        return list(dict.fromkeys(resolved))


def resolve_variants(entries: Sequence[LinkedEntry | OmittedEntry]) -> Iterator[SourceEntry]:
    """Yield the analyses of each of `entries`. A variant gets what it lacks from its main entry."""
    resolver = _VariantResolver(entry for entry in entries if isinstance(entry, LinkedEntry))
    for entry in entries:
        if isinstance(entry, OmittedEntry):
            yield entry
        elif senses := resolver.resolve_senses(entry, entry.senses):
            yield [
                *(sense._replace(forms=entry.forms) for sense in senses),
                *(inflection._replace(lemma=senses[0].lemma) for inflection in entry.inflections),
            ]
        else:
            yield NO_MAIN_ENTRY
