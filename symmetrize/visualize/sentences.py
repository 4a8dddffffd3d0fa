"""Prepare a whole sentence, as it was written, for a terminal or a page."""

import unicodedata

from ibm_base.runtime.terminal_text import escape_invisible

# Ordinary text has these invisible characters, so they are dropped, and not spelt out as other controls are.
_INVISIBLE = (
    "\N{SOFT HYPHEN}\N{ZERO WIDTH SPACE}\N{WORD JOINER}\N{ZERO WIDTH NO-BREAK SPACE}"
    "\N{LEFT-TO-RIGHT MARK}\N{RIGHT-TO-LEFT MARK}\N{ARABIC LETTER MARK}"
)
_ONTO_ONE_LINE = str.maketrans("\t\n\r", "   ", _INVISIBLE)


def escape_sentence(text: str) -> str:
    """Put a text on one line, and spell out the characters that could steer a terminal."""
    return escape_invisible(text.translate(_ONTO_ONE_LINE))


def detect_direction(text: str) -> str:
    """Return "rtl" if over a third of the letters run from right to left, and otherwise "ltr".

    A browser would go by the first letter, but an Arabic sentence may open with a Latin name, or hold many.
    """
    kinds = [unicodedata.bidirectional(character) for character in text]
    return "rtl" if 2 * (kinds.count("R") + kinds.count("AL")) > kinds.count("L") else "ltr"
