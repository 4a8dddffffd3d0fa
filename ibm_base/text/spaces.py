"""Find and replace the Unicode spaces at which Python's `str.split` splits, but plain text does not.

By default only the ASCII space and the tab separate tokens. A tool that also splits at, say, a no-break
space counts other token positions, so the user gets a warning, and `--split unicode` counts as it does.
"""

from collections.abc import Sequence

import numpy as np

from ibm_base.runtime.warning_log import warn
from ibm_base.text.lines import count_lines

# These two are all the characters for which `str.isspace` holds, other than space, tab and LF.
_CONTROL_SPACES = b"\v\f\r\x1c\x1d\x1e\x1f"
_MULTIBYTE_SPACES = [
    chr(code).encode()
    for code in (0x85, 0xA0, 0x1680, *range(0x2000, 0x200B), 0x2028, 0x2029, 0x202F, 0x205F, 0x3000)
]
_CONTROLS_TO_SPACE = bytes.maketrans(_CONTROL_SPACES, b" " * len(_CONTROL_SPACES))
# The first three bytes of each space in UTF-8, with zeros after a shorter one, read as a number.
_SPACE_KEYS = np.sort(
    [
        int.from_bytes(space.ljust(3, b"\0"))
        for space in [*_MULTIBYTE_SPACES, *map(int.to_bytes, _CONTROL_SPACES)]
    ]
)
_KEY_MASKS = np.repeat([0xFF0000, 0xFFFF00, 0xFFFFFF], [0x80, 0x60, 0x20])  # by a character's first byte


def find_unicode_space(side: bytes) -> int | None:
    """Return the byte offset of the first space in UTF-8 text that is not a plain space, a tab or LF."""
    text = np.frombuffer(side, np.uint8)
    # Such a space starts with a byte from 0x0B to 0x1F, or 0xC2, or from 0xE1 to 0xE3. Bytes wrap around.
    offsets = ((text - 0x0B <= 0x1F - 0x0B) | (text == 0xC2) | (text - 0xE1 <= 0xE3 - 0xE1)).nonzero()[0]
    if not len(offsets):
        return None
    first, second, third = (text.take(offsets + k, mode="clip").astype(np.int64) for k in range(3))
    keys = (first << 16 | second << 8 | third) & _KEY_MASKS[first]
    found = offsets[_SPACE_KEYS.take(_SPACE_KEYS.searchsorted(keys), mode="clip") == keys]
    return int(found[0]) if len(found) else None


def replace_unicode_spaces(side: bytes) -> bytes:
    """Return UTF-8 text with a plain space for each space that `find_unicode_space` would find."""
    if find_unicode_space(side) is None:
        return side
    for space in _MULTIBYTE_SPACES:
        if space[-1] in side:
            side = side.replace(space, b" ")
    return side.translate(_CONTROLS_TO_SPACE)


class UnicodeSpaceHandler:
    """Replaces the Unicode spaces in successive blocks, or warns of the first one, as `--split` asks.

    Args:
        split: "unicode" to replace them, or "ascii" to keep them within their tokens.
        names: The name of each side's input, for the warning.
    """

    def __init__(self, split: str, names: Sequence[str]) -> None:
        self._split = split
        self._names = names
        self._has_warned = False

    def apply(self, sides: Sequence[bytes], first_line: int) -> tuple[Sequence[bytes], str | None]:
        """Return a block's sides ready to be split, and any message for `warn_once`, on any thread.

        Args:
            sides: The text of each input.
            first_line: The line of the input on which the block starts.
        """
        if self._split == "unicode":
            return [replace_unicode_spaces(side) for side in sides], None
        return sides, None if self._has_warned else self._describe_first_space(sides, first_line)

    def warn_once(self, message: str | None) -> None:
        """Give a message from `apply` as a warning, unless an earlier block has had one."""
        if message and not self._has_warned:
            self._has_warned = True
            warn(message)

    def _describe_first_space(self, sides: Sequence[bytes], first_line: int) -> str | None:
        found = []
        for side_index, side in enumerate(sides):
            if (offset := find_unicode_space(side)) is not None:
                character = side[offset : offset + 3].decode(errors="ignore")[0]
                found.append((first_line + count_lines(side[:offset]), side_index, character))
        if not found:
            return None
        line, side_index, character = min(found)
        return (
            f"{self._names[side_index]}, line {line}: U+{ord(character):04X} counts as "
            "part of a token, but tools that use Python's str.split take it for a space; "
            "--split unicode counts as they do"
        )
