"""Detect TMX and XLIFF. Their readers take long to import, so that waits until an input needs one."""

import re

from ibm_base.text.formats.recognition import TMX_OR_XLIFF_START, InputStart
from ibm_base.text.formats.units import Units
from ibm_base.text.lines import LineReader
from ibm_base.text.options import TextOptions


def is_tmx(start: InputStart, options: TextOptions) -> bool:
    """Say whether an input that starts in this way is TMX."""
    return _has_root("tmx", start, options)


def is_xliff(start: InputStart, options: TextOptions) -> bool:
    """Say whether an input that starts in this way is XLIFF."""
    return _has_root("xliff", start, options)


def _has_root(tag: str, start: InputStart, options: TextOptions) -> bool:
    if options.input_format == tag:
        return re.search(rf"<(?:[\w.-]+:)?{tag}\b", start.text) is not None
    match = TMX_OR_XLIFF_START.match(start.text)
    return match is not None and match[1] == tag


def read_tmx(reader: LineReader, start: InputStart, options: TextOptions) -> Units:
    """Import `tmx`, and read an input with it."""
    from ibm_base.text.formats import tmx

    return tmx.read_tmx(reader, start, options)


def read_xliff(reader: LineReader, start: InputStart, options: TextOptions) -> Units:
    """Import `xliff`, and read an input with it."""
    from ibm_base.text.formats import xliff

    return xliff.read_xliff(reader, start, options)
