"""The four trainable components of a draft model, in the order in which they run.

    tokenizer/ ─ tagger/ ─ parser/ ─ morphology/

Each implements `protocol.PipelineComponent`. The morphology and the tokenizer share `lemmatizer/`.
"""
