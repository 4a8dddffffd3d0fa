"""Split raw text in any language into tokens, and know where each stands in the text as written.

`characters` gives each character a kind, `patterns` finds what must stay whole, such as an address or a
number, and `boundaries` applies both to decide where tokens start and end. Before that, `word_marks` finds
the soft hyphens and the marks of access keys, which are left out, so that `Pre&view` is the token `Preview`.
`simple_lines` is a faster way to the same tokens, for the lines of a long text that need few of those rules.

A model records the name of the tokenizer that it was trained with. So any change that would alter a token
needs a new name in `ibm_base.text.options`, with these rules kept under the old one. `unicode-1` differs from
`unicode-2` only in that it leaves no marks out.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ibm_base.runtime.errors import UsageError
from ibm_base.text.blocks import Offsets
from ibm_base.text.options import FIRST_TOKENIZER, TOKENIZER
from ibm_base.text.tokenizer.boundaries import find_boundaries
from ibm_base.text.tokenizer.characters import ESCAPED_SPACE, ESCAPED_TAB
from ibm_base.text.tokenizer.word_marks import find_word_marks

_MIN_KERNEL_BYTES = 1 << 16  # A shorter side does not repay the loading of a kernel.


def tokenize(text: str) -> list[str]:
    """Return the tokens that `--tokenize` makes of a text.

    Raises:
        UsageError: `text` is not a string.

    Example:
        >>> tokenize("It costs 3.50, see example.com.")
        ['It', 'costs', '3.50', ',', 'see', 'example.com', '.']
    """
    return tokenize_texts([_require_string(text)])[0]


def token_offsets(text: str) -> Offsets:
    """Return the start and the end of each of a text's tokens, in code points, as in a slice.

    The slice is the word as it is written, with any soft hyphen or access key's mark that its token lacks.

    Raises:
        UsageError: `text` is not a string.

    Example:
        >>> token_offsets("The house,")
        [(0, 3), (4, 9), (9, 10)]
    """
    return find_offsets_in_texts([_require_string(text)])[0]


def _require_string(text: str) -> str:
    if not isinstance(text, str):
        raise UsageError(f"the tokenizer takes one string, not {type(text).__name__}")
    return text


def tokenize_texts(texts: Sequence[str], tokenizer: str = TOKENIZER) -> list[list[str]]:
    """Return the tokens of each text. For sentences it is several times faster than a call each."""
    codes, marks = _encode_with_marks(_join_as_lines(texts), tokenizer)
    codes = np.delete(codes, marks)
    # Unlike the lines in `codes`, the texts keep their own line breaks, which a tag may hold.
    written = np.delete(_encode_code_points("".join(f"{text}\n" for text in texts)), marks)
    plain = str(written.data, "utf-32-le", "surrogatepass")
    starts, ends = _find_tokens(codes)
    tokens = (plain[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True))
    token_counts = np.diff(np.searchsorted(starts, np.flatnonzero(codes == ord("\n"))), prepend=0)
    return [list(itertools.islice(tokens, count)) for count in token_counts.tolist()]


def find_offsets_in_texts(texts: Sequence[str], tokenizer: str = TOKENIZER) -> list[Offsets]:
    """Return the `token_offsets` of each text. For sentences it is several times faster than a call each."""
    codes, marks = _encode_with_marks(_join_as_lines(texts), tokenizer)
    kept = np.delete(np.arange(len(codes)), marks)
    starts, ends = _find_tokens(codes[kept])
    starts, ends = kept[starts], kept[ends - 1] + 1
    line_starts = np.cumsum([0, *(len(text) + 1 for text in texts)])
    token_counts = np.diff(np.searchsorted(starts, line_starts))
    start_of_own_line = np.repeat(line_starts[:-1], token_counts)
    offsets = zip((starts - start_of_own_line).tolist(), (ends - start_of_own_line).tolist(), strict=True)
    return [list(itertools.islice(offsets, count)) for count in token_counts.tolist()]


def tokenize_side(written: bytes, tokenizer: str = TOKENIZER) -> bytes:
    r"""Return a block's side of tokens, given its lines as they were written.

    >>> tokenize_side(b"Yes, please.\nNo!\n")
    b'Yes , please .\nNo !\n'
    """
    if len(written) < _MIN_KERNEL_BYTES:
        return _tokenize_by_all_rules(written, tokenizer)
    from ibm_base.text.tokenizer.simple_lines import tokenize_simple_lines

    return tokenize_simple_lines(written, lambda lines: _tokenize_by_all_rules(lines, tokenizer))


def _tokenize_by_all_rules(written: bytes, tokenizer: str) -> bytes:
    codes, marks = _encode_with_marks(written.decode(errors="surrogateescape"), tokenizer)
    codes = np.delete(codes, marks) if len(marks) else codes.copy()
    in_token, continues = find_boundaries(codes)
    # A space within a token is escaped, and any other character between tokens becomes a space, but for LF.
    to_replace = np.flatnonzero(in_token == (codes == ord(" ")))
    between_tokens = np.where(codes[to_replace] == ord("\n"), ord("\n"), ord(" "))
    codes[to_replace] = np.where(in_token[to_replace], ord(ESCAPED_SPACE), between_tokens)
    codes[codes == ord("\t")] = ord(ESCAPED_TAB)
    starts_touching_a_token = np.flatnonzero(in_token[1:] & in_token[:-1] & ~continues[1:]) + 1
    spaced = np.insert(codes, starts_touching_a_token, ord(" "))
    return str(spaced.data, "utf-32-le", "surrogatepass").encode(errors="surrogateescape")


def _encode_with_marks(lines: str, tokenizer: str) -> tuple[NDArray[np.uint32], NDArray[np.int64]]:
    """Return the code points, and the indices of those that the tokenizer of this name leaves out."""
    codes = _encode_code_points(lines)
    return codes, np.empty(0, np.int64) if tokenizer == FIRST_TOKENIZER else find_word_marks(lines, codes)


def _find_tokens(codes: NDArray[np.uint32]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return where each token of some lines starts, and where it ends."""
    in_token, continues = find_boundaries(codes)
    return np.flatnonzero(in_token & ~continues), np.flatnonzero(in_token[:-1] & ~continues[1:]) + 1


def _join_as_lines(texts: Sequence[str]) -> str:
    return "".join(text.replace("\n", " ") + "\n" for text in texts)


def _encode_code_points(text: str) -> NDArray[np.uint32]:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<u4")
