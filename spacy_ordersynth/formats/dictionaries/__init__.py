"""Reads dictionaries and word lists as `entry.DictionaryEntry` values.

`registry.read_source_entries` detects the format, calls its reader and normalizes the result. A
reader yields exactly one `SourceEntry` for each entry of its file, and counts each field that it
does not use in the `report.DictionaryReport`.

To add a format, write one module with a predicate and a reader, and add the pair to
`registry.DICTIONARY_FORMATS`. `kaikki` is an example.
"""
