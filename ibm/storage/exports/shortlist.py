"""Give every source word a line in a shortlist, so that Marian can look any of them up.

Marian keeps a shortlist in an array that ends at the highest source id that has a line, and indexes it
without a bounds check. So a sentence with a later word of its vocabulary can crash it. Its binary
shortlists also fail their check on loading unless the vocabulary's last word has a line. We do not know the
order of Marian's vocabulary, so no word may be missing.
"""

import numpy as np

from ibm.storage.exports.entries import NULL_WORD, EntrySelection, TranslationEntries
from ibm.storage.exports.spellings import ExportedSide, list_entries_by_spelling
from ibm.storage.parameters import Parameters
from ibm.tables.translation import FLOOR


def add_missing_words(
    entries: TranslationEntries,
    parameters: Parameters,
    direction: int,
    source: ExportedSide,
    target: ExportedSide,
) -> TranslationEntries:
    """Return the entries, with one more for each source spelling that has none that Marian would read.

    The new entry is the word's likeliest translation. A word without any gets the commonest target word,
    which Marian always allows, at the floor probability, which says nothing.

    Args:
        entries: The selected entries, as `list_entries_by_spelling` gives them.
        parameters: The model.
        direction: 0 for forward, or 1 for reverse.
        source: The spellings of the direction's source words.
        target: The spellings of its target words.
    """
    # Marian skips the lines whose target is spelt NULL.
    is_read = target.is_writable & np.array([one != "NULL" for one in target.table.spellings], bool)
    is_missing = source.is_writable.copy()
    is_missing[entries.source[is_read[entries.target] & (entries.source != NULL_WORD)]] = False
    if not is_missing.any() or not is_read.any():
        return entries

    best = list_entries_by_spelling(
        parameters,
        direction,
        EntrySelection(top=1),
        source._replace(is_writable=is_missing),
        target._replace(is_writable=is_read),
        with_null=False,
    )
    is_missing[best.source] = False
    untranslated = np.flatnonzero(is_missing).astype(np.int32)
    fillers = TranslationEntries(
        untranslated,
        np.full_like(untranslated, is_read.argmax()),
        np.full(len(untranslated), FLOOR, np.float32),
    )
    columns = zip(entries, best, fillers, strict=True)
    joined = TranslationEntries(*(np.concatenate(column) for column in columns))
    return joined.at(np.argsort(joined.source, kind="stable"))
