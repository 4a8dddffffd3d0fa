"""Decide whether a table's first row names its columns, or is a pair of sentences."""

import enum
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from ibm_base.text.formats.field_names import find_named_sides, find_sides_by_role
from ibm_base.text.labels import ColumnKind, classify_column, is_identifier, is_number
from ibm_base.text.options import TextOptions

MAX_TITLE_LINES = 10  # A header is looked for this far down, since a file's title may stand above it.

# Words that head a column of sentences, and words that head a column of labels.
_TEXT_TITLES = set(
    """source src target tgt trg original translation translated text sentence sent segment string input
    output reference language lang side column col field utterance content""".split()  # noqa: SIM905
)
_LABEL_TITLES = set(
    """id ids idx index key no nr num number line row ref reference verse url urls uri link doc document
    file score scores label quality confidence""".split()  # noqa: SIM905
)
# The codes of ISO 639-1.
_LANGUAGE_CODES = set(
    """aa ab ae af ak am an ar as av ay az ba be bg bi bm bn bo br bs ca ce ch co cr cs cu cv cy da de dv dz
    ee el en eo es et eu fa ff fi fj fo fr fy ga gd gl gn gu gv ha he hi ho hr ht hu hy hz ia id ie ig ii ik
    io is it iu ja jv ka kg ki kj kk kl km kn ko kr ks ku kv kw ky la lb lg li ln lo lt lu lv mg mh mi mk ml
    mn mr ms mt my na nb nd ne ng nl nn no nr nv ny oc oj om or os pa pi pl ps pt qu rm rn ro ru rw sa sc sd
    se sg si sk sl sm sn so sq sr ss st su sv sw ta te tg th ti tk tl tn to tr ts tt tw ty ug uk ur uz ve vi
    vo wa wo xh yi yo za zh zu""".split()  # noqa: SIM905
)
# From each name of a language to its English name. Two names of one language, such as `French` beside
# `Français`, are a translation and no header.
_LANGUAGE_NAMES = {
    name: names.split("/")[0]
    for names in """english/eng/anglais/inglés/englisch/inglese/inglês/engels/английский
    french/français/fra/francés/französisch/francese/francês/frans/французский
    german/deutsch/deu/allemand/alemán/tedesco/alemão/duits/немецкий
    spanish/español/spa/espagnol/spanisch/spagnolo/espanhol/spaans/испанский
    italian/italiano/ita/italien/italienisch portuguese/português/por/portugais/portugués/portugiesisch
    dutch/nederlands/nld/néerlandais/niederländisch russian/русский/rus/russe/ruso/russisch/russo
    polish/polski/pol/polnisch czech/čeština/ces swedish/svenska/swe danish/dansk norwegian/norsk
    finnish/suomi estonian/eesti
    hungarian/magyar romanian/română greek/ελληνικά turkish/türkçe ukrainian/українська bulgarian/български
    chinese/中文/zho japanese/日本語/jpn korean/한국어/kor arabic/العربية/ara hebrew/עברית persian/فارسی
    hindi/हिन्दी thai/ไทย indonesian vietnamese malay tagalog bengali urdu tamil telugu marathi gujarati
    kannada malayalam punjabi nepali sinhala swahili yoruba hausa igbo zulu amharic somali afrikaans catalan
    basque galician irish welsh icelandic latvian lithuanian slovak slovenian croatian serbian maltese latin
    kazakh""".split()  # noqa: SIM905
    for name in names.split("/")
}
# Two of these may be a word and its translation, such as `it` and `es`.
_CODES_THAT_ARE_WORDS = set(
    """am an as be ce co da de el es et ha he hi is it ja la lo mi my na ne no or os se si so su ta te ti
    to""".split()  # noqa: SIM905
)
# A code with a region or a script, such as `en-US`, `es-419` or `eng_Latn`.
_CODE_WITH_REGION = re.compile(
    r"[a-z]{2}[-_](?:[A-Z]{2}|us|gb|es|de|fr|br|cn|[A-Z][a-z]{3}|[0-9]{3})\S{0,4}|[a-z]{3}_[A-Z][a-z]{3}"
)
_COLUMNS_OF_PANDAS = ["0", "1"]  # It numbers the columns of a frame that has no names.
# Up to four words, with no punctuation of the kind that sentences have.
_TITLE = re.compile(r"|[\w#][\w.:()\[\]/#-]{0,40}(?: [\w(][\w:()/-]{0,40}){0,3}")


class FirstRow(enum.Enum):
    """What a table's first row is."""

    HEADER = enum.auto()
    TEXT = enum.auto()
    UNCLEAR = enum.auto()


def classify_first_row(first: Sequence[str], rows: Sequence[Sequence[str]], options: TextOptions) -> FirstRow:
    """Say whether `first` is the header of the `rows` below it, unless `options.header` has said so.

    >>> classify_first_row(["English", "French"], [["house", "maison"]], TextOptions()).name
    'HEADER'
    >>> classify_first_row(["French", "Français"], [["house", "maison"]], TextOptions()).name
    'TEXT'
    """
    if options.header is not None:
        return FirstRow.HEADER if options.header else FirstRow.TEXT
    if find_named_sides(first, options):
        return FirstRow.HEADER
    columns = zip(*(row for row in rows if len(row) == len(first)), strict=True)
    fields_and_columns = list(zip(first, columns, strict=False))
    is_all_text = fields_and_columns and not any(is_number(column[0]) for _, column in fields_and_columns)
    if list(first) == _COLUMNS_OF_PANDAS and is_all_text:
        return FirstRow.HEADER
    # A title does not recur in its column, as the first code in a column of language codes does.
    recurs = any(field and column.count(field) > len(column) / 2 for field, column in fields_and_columns)
    if recurs or not could_be_titles(first) or any(map(is_number, first)):
        return FirstRow.TEXT
    distinct_text_titles = set(filter(None, map(_parse_text_title, first)))
    if len(distinct_text_titles) >= 2 or find_sides_by_role(first):
        return FirstRow.HEADER
    if any(_is_title_of_identifiers(field, column) for field, column in fields_and_columns):
        return FirstRow.HEADER
    codes = {field.lower() for field in first if _is_language_code(field)}
    if len(codes) >= 2:
        return FirstRow.UNCLEAR if codes <= _CODES_THAT_ARE_WORDS else FirstRow.HEADER
    return FirstRow.TEXT


def is_header_below_notes(row: Sequence[str], rows: Sequence[Sequence[str]], options: TextOptions) -> bool:
    """Say whether a row is plainly the header of the `rows` below it, given that an empty row is above it.

    What stands further up is then a title or notes, even if it fills several cells, as `Project:`, `Shop` do.
    """
    if options.header is False or sum(map(bool, row)) < 2:
        return False
    return classify_first_row(row, rows, replace(options, header=None)) is FirstRow.HEADER


def could_be_titles(fields: Sequence[str]) -> bool:
    """Say whether each field is a few words with no sentence's punctuation."""
    return all(map(_TITLE.fullmatch, fields))


def find_titled_sides(header: Sequence[str]) -> tuple[int, int] | None:
    """Return the indices of a header's titles of text, such as `English` and `fr`, if there are just two."""
    return _find_two(header, lambda field: bool(_parse_text_title(field)) or _is_language_code(field))


def _find_two(header: Sequence[str], is_side: Callable[[str], bool]) -> tuple[int, int] | None:
    indices = [n for n, field in enumerate(header) if field.lower() not in _LABEL_TITLES and is_side(field)]
    return (indices[0], indices[1]) if len(indices) == 2 else None


def find_language_titles(header: Sequence[str]) -> tuple[int, int] | None:
    """Return the indices of the titles that name a language, if there are just two.

    >>> find_language_titles(["verse", "English text", "fr"]), find_language_titles(["url", "text", "source"])
    ((1, 2), None)
    """
    return _find_two(header, names_language)


def names_language(title: str) -> bool:
    """Say whether a title has a language's name or code. `id` and `no` are taken for labels."""
    has_name = any(word in _LANGUAGE_NAMES for word in _parse_text_title(title))
    return has_name or (_is_language_code(title) and title.lower() not in _LABEL_TITLES)


def _is_title_of_identifiers(field: str, column: Sequence[str]) -> bool:
    """Say whether a field such as `id` or `Line no` stands above a column of identifiers."""
    is_label_title = field == "#" or not _LABEL_TITLES.isdisjoint(_split_title(field))
    return is_label_title and not is_identifier(field) and classify_column(column) is ColumnKind.IDENTIFIERS


def _is_language_code(field: str) -> bool:
    return field.lower() in _LANGUAGE_CODES or bool(_CODE_WITH_REGION.fullmatch(field))


def _split_title(field: str) -> list[str]:
    """Return a title's words in lower case. It is split at whatever is no letter, and within camel case."""
    return re.findall(r"[^\s0-9_.:()\[\]/#-]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", field).lower())


def _parse_text_title(field: str) -> tuple[str, ...]:
    """Return the words and numbers of a title such as `English text` or `sentence1`, or () if it is none.

    Languages get their English names, so that two titles with the same meaning give the same result.
    """
    if _CODE_WITH_REGION.fullmatch(field):
        return (field,)
    with_region = re.fullmatch(r"(\w+) \((.+)\)", field.lower())  # as in `English (United States)`
    if with_region and with_region[1] in _LANGUAGE_NAMES:
        return (_LANGUAGE_NAMES[with_region[1]],)
    words = [_LANGUAGE_NAMES.get(word, word) for word in _split_title(field)]
    title_words = [word for word in words if word in _TEXT_TITLES or word in _LANGUAGE_NAMES]
    others = [word for word in words if word not in title_words]
    # Two further letters count as a language code only as in `text_en`, since `la source` is French.
    has_attached_code = len(others) == 1 and len(others[0]) == 2 and re.search("[_.(]", field)
    if title_words and (not others or has_attached_code):
        return (*words, *re.findall("[0-9]+", field))
    return ()
