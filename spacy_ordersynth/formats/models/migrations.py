"""Migrates the files of earlier releases to the current formats, one version at a time.

Each function takes a file's header and arrays, and returns those of the next version. The functions
hard-code the old formats, and must not use constants that may change.
"""

import hashlib
from collections.abc import Mapping

import numpy as np

from .archive import Arrays, Header

_V1_NETWORK_INPUTS = [
    {"name": "tag_probs", "of": "word", "width": 17},
    {"name": "tag_uncertainty", "of": "word", "width": 2},
    {"name": "spelling", "of": "word", "width": 23},
    {"name": "morphology", "of": "word", "width": 60},
    {"name": "type_statistics", "of": "word", "width": 527},
    {"name": "language_statistics", "of": "language", "width": 1639},
    {"name": "agreement", "of": "pair", "width": 9},
]
_EMPTY_RULES: Header = {"token_rules": {}, "word_rules": {}, "contractions": {}}
_V1_LAYER_RENAMES = {".roles.": ".mlp.", ".wanted.": ".arc_dep.", ".offered.": ".arc_head."}


def _rename_arrays(arrays: Arrays, new_names: Mapping[str, str]) -> Arrays:
    for old, new in new_names.items():
        arrays = {name.replace(old, new): array for name, array in arrays.items()}
    return arrays


def migrate_network_v1_to_v2(header: Header, arrays: Arrays) -> tuple[Header, Arrays]:
    """Version 2 of a network or a checkpoint lists the inputs, and renames three layers."""
    return header | {"inputs": _V1_NETWORK_INPUTS}, _rename_arrays(arrays, _V1_LAYER_RENAMES)


def migrate_model_v1_to_v2(header: Header, arrays: Arrays) -> tuple[Header, Arrays]:
    """Version 2 adds the parts that are trained on gold sentences."""
    return header | {"conventions": {}, "accuracy": {}, "habits": {}, "tokenizer": None}, arrays


def migrate_tokenizer_v1_to_v2(header: Header, arrays: Arrays) -> tuple[Header, Arrays]:
    """Version 2 may hold a learned tokenizer in place of rules."""
    return header | {"signs": "", "rules": _EMPTY_RULES | header["habits"]}, arrays


def migrate_model_v2_to_v3(header: Header, arrays: Arrays) -> tuple[Header, Arrays]:
    """Version 3 has a network and a tokenizer of version 2, and lists its parts' languages."""
    network, arrays = migrate_network_v1_to_v2(header["network"], arrays)
    tokenizer = {"language": header["tokenizer"], "habits": header["habits"]}
    added = {
        "network": network,
        "tokenizer": migrate_tokenizer_v1_to_v2(tokenizer, {})[0] if header["tokenizer"] else None,
        "gold_confidence": None,
        "learned_from": {},
        "mixture": [1.0, 0.0],
        "readers": {},
        "stated_uas": None,
    }
    return header | added, _rename_arrays(arrays, {"sample.doubts": "sample.tag_probs"})


def migrate_tagger_v2_to_v3(header: Header, arrays: Arrays) -> tuple[Header, Arrays]:
    """Version 3 gives hashes to the first 192 rows of weights, which read the vectors."""
    if "tagger.hashes" not in arrays:
        return header, arrays
    hashes = np.concatenate([np.arange(-192, 0), arrays["tagger.hashes"]])
    return header, {**arrays, "tagger.hashes": hashes}


def _migrate_evidence_v3_to_v4(kind: str, predictor: Header) -> Header:
    """Separate the configuration of an evidence source from its predictor."""
    predictor = dict(predictor)
    corrections = {key: {feats: 1} for key, feats in predictor.pop("corrections", {}).items()}
    if kind == "encoder":
        settings = predictor["settings"] = dict(predictor["settings"])
        config = {name: settings.pop(name) for name in ("power", "gives_vectors")}
        config["columns"] = ["FEATS"] if settings.pop("gives_feats") else []
    else:
        config = {name: predictor.pop(name) for name in ("feeds_parser", "gives_vectors")}
        config["columns"] = [
            {"feats": "FEATS", "lemmas": "LEMMA"}[c] for c in predictor.pop("columns")
        ]
    return {"predictor": predictor, "terms": config, "corrections": corrections, "tallies": {}}


def migrate_model_v3_to_v4(header: Header, arrays: Arrays) -> tuple[Header, Arrays]:
    """Version 4 has an entry for each component, a tagger of version 3, and a replay buffer."""
    evidence_by_kind = {
        kind: _migrate_evidence_v3_to_v4(kind, predictor)
        for kind, predictor in header["readers"].items()
    }
    parts = {
        "parser": {name: header[name] for name in ("network", "conventions")},
        "weighing": {name: header[name] for name in ("mixture", "learned_from")},
        "accuracy": {
            "estimates": header["accuracy"],
            "confidence": header["gold_confidence"],
            "stated_uas": header["stated_uas"],
            "has_foreign_gold": False,
        },
    }
    parts["parser"]["is_projective"] = True
    parts["weighing"]["offers"] = evidence_by_kind
    if header.get("morphology"):
        rates = header["morphology"]["feats_rates"]  # Each rate counts as a sample of 16 words.
        counts = {tag: [16 * rate, 16] for tag, rate in rates.items()}
        parts["morphology"] = header["morphology"] | {"feats_counts": counts}
    if "parse.heads" in arrays:
        empty = np.zeros((len(arrays["parse.heads"]), 0))
        arrays = {**arrays, "parse.rivals": empty.astype(np.int64), "parse.rival_probs": empty}
    return migrate_tagger_v2_to_v3(header | parts, arrays)


def migrate_tokenizer_v3_to_v4(header: Header, arrays: Arrays) -> tuple[Header, Arrays]:
    """Version 4 may hold count tables instead of a list of phrases."""
    if "words" in header:
        header = header | {"words": header["words"] | {"phrase_tables": []}}
    return header, arrays


def _hash_key(key: str) -> str:
    return hashlib.blake2b(key.encode(errors="replace"), digest_size=8).hexdigest()


def _hash_keys(table: Header) -> Header:
    return {_hash_key(key): value for key, value in table.items()}


def _migrate_evidence_v4_to_v5(kind: str, evidence: Header) -> Header:
    """Hash the keys that contain glosses. The values of a `spelling` entry are such keys too."""
    corrections = {
        _hash_key(key): _hash_keys(counts) if key.startswith("spelling ") else counts
        for key, counts in evidence["corrections"].items()
    }
    predictor = evidence["predictor"]
    if kind == "glosses":
        profile = predictor["profile"]
        names = ("stem_counts", "stem_forms", "stem_labels", "label_classes")
        predictor = predictor | {"profile": profile | {n: _hash_keys(profile[n]) for n in names}}
    return evidence | {"corrections": corrections, "predictor": predictor}


def migrate_model_v4_to_v5(header: Header, arrays: Arrays) -> tuple[Header, Arrays]:
    """Version 5 may hold aggregates in place of its sample, and has hashes in place of glosses.

    Its lexicon's keys ignore joiners and variant letters, so those of version 4 are stale.
    """
    combiner = header["weighing"]
    evidence_by_kind = {
        kind: _migrate_evidence_v4_to_v5(kind, evidence)
        for kind, evidence in combiner["offers"].items()
    }
    parts = {
        "parser": header["parser"] | {"aggregates": {}},
        "weighing": combiner | {"offers": evidence_by_kind},
        "tokenizer": migrate_tokenizer_v3_to_v4(header.get("tokenizer") or {}, {})[0],
    }
    return header | parts, _rename_arrays(arrays, {"lexicon.forms": "lexicon.stale_forms"})
