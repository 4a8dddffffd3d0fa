"""The system's gettext catalogues as parallel text, with the translators' own short messages as terms."""

import gettext
import re
from collections import Counter
from pathlib import Path

from .measure import BenchmarkError

Pair = tuple[str, str]
_PLAIN = re.compile(r"[^\W\d_]{2,}(?: [^\W\d_]{2,})*")


def _tokenized(message: str) -> str:
    return " ".join(re.findall(r"\w+|\S", message.rpartition("\x04")[2].lower()))


def _messages(language: str) -> dict[str, str]:
    messages: dict[str, str] = {}
    for path in sorted(Path("/usr/share/locale", language, "LC_MESSAGES").glob("*.mo")):
        if path.name.startswith("iso"):  # lists of names
            continue
        with path.open("rb") as file:
            try:
                catalogue = vars(gettext.GNUTranslations(file))["_catalog"]
            except (ValueError, IndexError):
                continue
        for source, target in catalogue.items():
            if isinstance(source, str) and source.strip() and target.strip() and len(source) < 400:
                messages.setdefault(_tokenized(source), _tokenized(target))
    if not messages:
        raise BenchmarkError(f"the system has no gettext catalogues for {language}")
    return messages


def text_and_terms(language: str) -> tuple[list[Pair], list[Pair]]:
    """The messages of over three words; and those of two or three that three of them translate alike."""
    text, short = [], {}
    for source, target in _messages(language).items():
        if len(re.findall(r"\w+", source)) > 3:
            text.append((source, target))
        elif source != target and _PLAIN.fullmatch(source) and _PLAIN.fullmatch(target):
            short[source] = target
    uses: Counter[str] = Counter()
    for source, target in text:
        words = source.split()
        phrases = {" ".join(words[k : k + n]) for n in (2, 3) for k in range(len(words) - n + 1)}
        uses.update(phrase for phrase in phrases & short.keys() if f" {short[phrase]} " in f" {target} ")
    return text, [(phrase, short[phrase]) for phrase in sorted(uses) if uses[phrase] >= 3]


def write_pairs(pairs: list[Pair], folder: Path) -> list[Path]:
    paths = [folder / "left", folder / "right"]
    for path, lines in zip(paths, zip(*pairs, strict=True), strict=True):
        path.write_bytes("\n".join([*lines, ""]).encode())
    return paths
