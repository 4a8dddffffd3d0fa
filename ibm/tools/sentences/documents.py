"""Pair the files of two folders by name, and read each document."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePath
from typing import NamedTuple, NoReturn

from ibm.tools.sentences.splitting import SplitText, split_running_text, take_lines
from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.compression import COMPRESSED_SUFFIXES
from ibm_base.runtime.errors import AlignerError, UsageError
from ibm_base.runtime.inputs import PathLike, display_name
from ibm_base.runtime.warning_log import warn
from ibm_base.text.formats.units import replace_surrogates
from ibm_base.text.heads import HEAD_LINES
from ibm_base.text.lines import open_lines
from ibm_base.text.origins import Languages, detect_languages_in_names
from ibm_base.text.plain.input_checks import detect_other_format

DocumentSource = PathLike | Sequence[str]  # A file, a folder, or the lines of one document.

_LONGEST_SENTENCE = 10_000  # This is in characters. The work on a sentence grows with its length squared.
_LANGUAGE_IN_NAME = re.compile(r"[._-]([a-z]{2}(?:[_-][a-z]{2}|-han[st])?)$", re.IGNORECASE)


class DocumentPair(NamedTuple):
    """A document and its translation, before they are read. `name` is what the output calls them."""

    name: str
    source: DocumentSource
    target: DocumentSource

    def describe(self) -> str:
        """Name both sides for a message."""
        return " and ".join(map(_describe, self[1:], ("source", "target")))


def is_path(source: object) -> bool:
    """Say whether a side is given as a path, and not as its lines."""
    return isinstance(source, str | os.PathLike)


def is_folder(source: DocumentSource) -> bool:
    """Say whether a side is a folder of documents."""
    return isinstance(source, str | os.PathLike) and os.path.isdir(source)


def _describe(source: DocumentSource, side: str) -> str:
    return display_name(source) if isinstance(source, str | os.PathLike) else f"the {side}"


def _split_name(name: PathLike) -> tuple[str, str]:
    """Return a file's name without its suffixes and language code, and that code or "".

    >>> _split_name("Report_DE.txt.gz"), _split_name("report.en"), _split_name("report.md")
    (('report', 'DE'), ('report', 'en'), ('report', ''))
    """
    path = PurePath(unicodedata.normalize("NFC", os.fspath(name)))
    for suffixes in (COMPRESSED_SUFFIXES, (".txt", ".text", ".md")):
        path = path.with_suffix("") if path.suffix.lower() in suffixes else path
    rest, code = [*_LANGUAGE_IN_NAME.split(path.as_posix()), ""][:2]
    return rest.casefold(), code


def detect_languages(
    source: DocumentSource, target: DocumentSource, pairs: Sequence[DocumentPair]
) -> Languages | None:
    """Return the language codes that name the two inputs, or that end their names or their files' names."""
    for paths in ((source, target), pairs[0][1:]):
        names = [
            PurePath(os.path.abspath(path)).name for path in paths if isinstance(path, str | os.PathLike)
        ]
        for codes in (
            names,
            [PurePath(name).stem for name in names],
            [_split_name(name)[1] for name in names],
        ):
            if languages := detect_languages_in_names(codes):
                return languages
    return None


def _list_files(folder: PathLike) -> list[str]:
    """Return the names of the visible files in a folder and below it, with their numbers in order."""

    def refuse(error: OSError) -> NoReturn:
        raise AlignerError(f"cannot read {error.filename}: {error.strerror}") from error

    names = []
    for parent, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        for link in filter(Path.is_symlink, (Path(parent, name) for name in folders)):
            warn(f"leaving out {link}, which is a link to a folder: copy its files, or give it by itself")
        names += [
            Path(parent, name).relative_to(folder).as_posix() for name in files if not name.startswith(".")
        ]
    return sorted(names, key=lambda name: (re.sub("[0-9]+", lambda number: number[0].zfill(20), name), name))


def _pair_names(sources: Sequence[str], targets: Sequence[str]) -> dict[str, str]:
    """Pair equal names, and then those that differ only in letter case, suffixes and a language code."""
    partners = {name: name for name in set(sources) & set(targets)}
    groups: defaultdict[str, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for side, names in enumerate((sources, targets)):
        for name in names:
            if name not in partners:
                groups[_split_name(name)[0]][side].append(name)
    return partners | {left[0]: right[0] for left, right in groups.values() if len(left) == len(right) == 1}


def pair_documents(source: DocumentSource, target: DocumentSource) -> list[DocumentPair]:
    """Return the one pair of documents, or those of two folders. A file with no partner gets a warning.

    Raises:
        UsageError: One side is a folder and the other is not, or both are standard input.
        AlignerError: The folders have no pair.
    """
    if not (is_folder(source) or is_folder(target)):
        if source == target == "-":
            raise UsageError("standard input can be read only once: name a file for one of the two documents")
        name = PurePath(source).name if isinstance(source, str | os.PathLike) else ""
        return [DocumentPair(replace_surrogates(name), source, target)]
    for side, other in ((source, target), (target, source)):
        if is_path(side) and side != "-" and not os.path.exists(str(side)):
            raise AlignerError(f"cannot read {side}: there is no such folder")
        if not is_folder(side):
            raise UsageError(
                f"{other} is a folder, but the other side is not: give two folders, or two files"
            )
    folders = Path(str(source)), Path(str(target))
    sources, targets = map(_list_files, folders)
    partners = _pair_names(sources, targets)
    if not partners:
        raise AlignerError(
            f"no file in {source} has a partner in {target}: give each document and its translation the same "
            "name, which may end in a language code"
        )
    for k, (names, paired) in enumerate(((sources, set(partners)), (targets, set(partners.values())))):
        for name in names:
            if name not in paired:
                warn(f"leaving out {folders[k] / name}, which has no partner in {folders[1 - k]}")
    return [
        DocumentPair(replace_surrogates(name), folders[0] / name, folders[1] / partners[name])
        for name in sources
        if name in partners
    ]


def _read_lines(path: PathLike, encoding: str | None) -> list[str]:
    with open_lines(path, encoding) as reader:
        lines = list(reader.iterate_strings())
    if other_format := detect_other_format("\n".join([*lines[:HEAD_LINES], ""]).encode()):
        fail_check(f"{reader.name} looks like {other_format}: convert it to plain text first")
    return lines


def read_document(
    source: DocumentSource, side: str, has_lines: bool, language: str, encoding: str | None
) -> SplitText:
    """Read one side of a document, and find its sentences.

    Args:
        source: A file, or the document's lines.
        side: "source" or "target".
        has_lines: Whether each line is one sentence.
        language: The code whose rules split running text.
        encoding: The file's encoding, if it is not UTF-8.

    Raises:
        AlignerError: The file is not plain text, or a sentence is too long.
    """
    if isinstance(source, str | os.PathLike):
        lines = _read_lines(source, encoding)
    else:
        lines = [replace_surrogates(line) for line in source]
        lines = [line.replace("\n", " ") for line in lines] if has_lines else "\n".join(lines).split("\n")
    text = take_lines(lines) if has_lines else split_running_text(lines, language)
    for sentence in text.sentences:
        if len(sentence) > _LONGEST_SENTENCE:
            advice = (
                "drop --lines if it is running text" if has_lines else "put a blank line where it may break"
            )
            raise AlignerError(
                f"{_describe(source, side)}, line {_find_line(lines, sentence)}: a sentence has "
                f"{len(sentence):,} characters, and the most is {_LONGEST_SENTENCE:,}: {advice}"
            )
    return text


def _find_line(lines: Iterable[str], sentence: str) -> int:
    """Return the number of the line on which a sentence starts."""
    parts = [line.strip() + " " * bool(line.strip()) for line in lines]
    position = "".join(parts).find(sentence)
    for number, part in enumerate(parts, 1):
        position -= len(part)
        if position < 0:
            return number
    return len(parts)
