"""Is installed as `spacy_ordersynth_configs`, with the configs of `ordersynth init-config`."""
