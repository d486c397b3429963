"""Evidence from the word vectors of a pretrained multilingual encoder, such as XLM-R."""
