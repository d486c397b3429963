"""Writes small valid ELAN files, and reads the tiers that an export adds."""

from collections import defaultdict
from itertools import count
from xml.etree import ElementTree
from xml.sax.saxutils import escape

CONSTRAINTS = {"wd": "Symbolic_Subdivision", "ge": "Symbolic_Association"}
GLOSSES = {
    "mira-n": "woman-ERG", "kewa": "fish", "kewa=ye": "fish=also", "=ye": "=also",
    "tak-ta": "catch-PST", "piku-li": "child-PL", "hom-i": "sleep-PRS", "selu": "boat",
}  # fmt: skip


def render_elan(units, first_id=1, start_ms=0):
    """Return a file for `units`, each a speaker, a text line and the values of its word tier."""
    ids = (f"a{number}" for number in count(first_id))
    tiers = defaultdict(list)

    def add_annotation(kind, speaker, links, text):
        tag, annotation_id = ("ALIGNABLE" if kind == "tx" else "REF") + "_ANNOTATION", next(ids)
        tiers[kind, speaker].append(
            f'<ANNOTATION><{tag} ANNOTATION_ID="{annotation_id}" {links}>'
            f"<ANNOTATION_VALUE>{escape(text)}</ANNOTATION_VALUE></{tag}></ANNOTATION>\n"
        )
        return annotation_id

    for index, (speaker, text, words) in enumerate(units):
        slots = f'TIME_SLOT_REF1="t{index}" TIME_SLOT_REF2="t{index + 1}"'
        unit_id, previous = add_annotation("tx", speaker, slots, text), ""
        for word in words.split():
            word_id = add_annotation("wd", speaker, f'ANNOTATION_REF="{unit_id}"{previous}', word)
            previous = f' PREVIOUS_ANNOTATION="{word_id}"'
            if word in GLOSSES:
                add_annotation("ge", speaker, f'ANNOTATION_REF="{word_id}"', GLOSSES[word])
    parts = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<ANNOTATION_DOCUMENT AUTHOR="" DATE="2020-01-01T00:00:00Z" VERSION="3.0">',
        '<HEADER><MEDIA_DESCRIPTOR MEDIA_URL="story.wav" MIME_TYPE="audio/x-wav"/></HEADER>',
        "<TIME_ORDER>",
        *(
            f'<TIME_SLOT TIME_SLOT_ID="t{index}" TIME_VALUE="{start_ms + 1000 * index}"/>'
            for index in range(len(units) + 1)
        ),
        "</TIME_ORDER>",
    ]
    for (kind, speaker), rows in tiers.items():
        parent_kind = {"wd": "tx", "ge": "wd"}.get(kind)
        parent = f' PARENT_REF="{parent_kind}@{speaker}"' if parent_kind else ""
        attributes = f'TIER_ID="{kind}@{speaker}" LINGUISTIC_TYPE_REF="{kind}"{parent}'
        parts.append(f'<TIER {attributes} PARTICIPANT="{speaker}">\n{"".join(rows)}</TIER>')
    parts.append('<LINGUISTIC_TYPE LINGUISTIC_TYPE_ID="tx" TIME_ALIGNABLE="true"/>')
    parts += (
        f'<LINGUISTIC_TYPE LINGUISTIC_TYPE_ID="{kind}" CONSTRAINTS="{constraint}"/>'
        for kind, constraint in CONSTRAINTS.items()
    )
    return "\n".join([*parts, "</ANNOTATION_DOCUMENT>\n"])


def read_exported_words(data):
    """Return a dict for each exported word: its `tier`, `form`, `parent` text and other cells."""
    root = ElementTree.fromstring(data)
    texts = {item.get("ANNOTATION_ID"): item[0].text for item in root.iterfind("TIER/ANNOTATION/*")}
    words = {}
    for tier in root.iter("TIER"):
        tier_id, type_id = tier.get("TIER_ID"), tier.get("LINGUISTIC_TYPE_REF")
        for item in tier.iter("REF_ANNOTATION"):
            parent_id, text = item.get("ANNOTATION_REF"), item[0].text
            if type_id == "ordersynth-word":
                word = {"tier": tier_id, "form": text, "parent": texts[parent_id]}
                words[item.get("ANNOTATION_ID")] = word
            elif type_id == "ordersynth-cell":
                words[parent_id][tier_id.partition("@")[0].rpartition("-")[2]] = text
    return list(words.values())
