"""Learns to rewrite a word into its lemma, or into the words of a contraction."""
