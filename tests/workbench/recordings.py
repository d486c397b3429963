"""Generates recordings, and drafts that link to them."""

import wave

from support import expand_conllu_rows, format_conllu, parse_conllu

from spacy_ordersynth.corpus.draft_record.record import set_draft_record
from spacy_ordersynth.corpus.draft_record.status import ReviewState, SentenceStatus

SAMPLE_RATE = 8000


def write_wav(path, duration_seconds=1):
    """Write a sawtooth wave, and return `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with wave.open(str(path), "wb") as recording:
        recording.setparams((1, 1, SAMPLE_RATE, 0, "NONE", ""))
        recording.writeframes(bytes(range(120, 136)) * (duration_seconds * SAMPLE_RATE // 16))
    return path


def format_spoken_sentence(sent_id, link, timecode="200, 700"):
    rows = expand_conllu_rows(f"""
        # sent_id = {sent_id}
        # text = miran takta
        # sound_url = {link}
        # sent_timecode = {timecode}
        1 miran _ NOUN _ _ 2 nsubj
        2 takta _ VERB _ _ 0 root
    """)
    state = ReviewState(SentenceStatus.UNTOUCHED, {"HEAD": [0, 1]}, "1")
    return format_conllu([set_draft_record(parse_conllu(rows)[0], state)])
