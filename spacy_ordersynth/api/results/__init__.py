"""The objects that jobs return, and the code that writes them to files."""
