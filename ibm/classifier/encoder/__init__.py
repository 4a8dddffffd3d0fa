"""Use a pretrained multilingual encoder as evidence for links, beside the corpus's statistics.

A *piece* is a token of the encoder's own subword vocabulary. Each of our words is one or more pieces.

1. `choice` names an encoder, `files` finds its files, and `download` fetches those that are missing.
2. On first use, `conversion` rewrites them for CTranslate2, with the help of `architecture`, `weights` and
   `tokenizer_files`. `cache` keeps the result.
3. `tokenizer` and `network` run the result, and `windows` feeds it sentences of any length.
4. `similarity` turns the pieces' vectors into the cosines of word pairs, and `sentence_vectors` into one
   vector for each sentence.
5. `reweighting` multiplies a model's translation probabilities by the evidence of the cosines.

The optional libraries are imported only when an encoder is first used.
"""
