"""Read parallel text in any format, and turn it into tokens and word ids.

A pair goes from its file to word ids in four steps. `reading.read_pairs` runs the first three.

1. `lines` opens the file, decompresses it and decodes it to UTF-8.
2. The pair's two strings are taken out: by `plain.reader` if the file has a pair or a sentence on each
   line, and by a reader in `formats` if it has another format, such as TMX, CSV or Parquet.
3. `block_building` splits the strings into tokens, with `tokenizer` if they are raw text, and has
   `validation` empty the pairs that cannot be aligned. The result is a `blocks.TextBlock`.
4. `words` numbers the tokens: `words.corpus` for training, which builds the vocabularies, and
   `words.vocabulary` for aligning with a model's vocabularies.

Given a pool of threads, step 1 has a thread for each file, and the pool does most of the others, for several
blocks at once. The calling thread cuts the blocks, and gives the messages in the order of the lines.

The Python API enters at `parallel_text`, and `options` defines what a user can choose about reading.

A new input format is a module in `formats` and a row in the table `formats.FORMATS`.
"""
