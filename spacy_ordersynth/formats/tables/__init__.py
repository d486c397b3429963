"""Reads CSV, TSV and Excel tables. `reader.read_tables` is the entry point."""
