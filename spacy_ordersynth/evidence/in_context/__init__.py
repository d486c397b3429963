"""The in-context network, which tags a text in an unknown language from its words alone."""
