import json

import pytest

from ibm_base.runtime.errors import AlignerError
from ibm_base.text.options import TextOptions
from ibm_base.text.reading import read_untokenized_pairs


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.mark.parametrize(
    ("record", "options"),
    [
        ({"id": "1", "target": "b", "source": "a"}, {}),
        ({"en": "a", "de": "b", "score": 1}, {}),
        ({"id": "1", "translation": {"en": "a", "de": "b"}}, {}),
        ({"translation": {"de": "b", "en_US": "a", "fr": "c"}}, {"languages": ("en", "de")}),
        ({"translation": {"language": ["de", "en"], "translation": ["b", "a"]}}, {"languages": ("en", "de")}),
        ({"translation": {"de": "b", "en": "a"}}, {"fields": ("translation.en", "translation.de")}),
        ({"a.b": "a", "c": [{"d": "b"}], "e": "f"}, {"fields": ("a.b", "c.0.d")}),
        ({"pair": ["b", "a"]}, {"fields": ("pair.1", "pair.0")}),
    ],
)
def test_the_sides_are_found_in_each_layout(units, record, options):
    assert units(lines(record), **options) == [("a", "b")]


def test_an_unclear_choice_lists_what_there_is(units):
    with pytest.raises(AlignerError, match=r"the fields id, text\.a, text\.b: .* --fields text\.a,text\.b"):
        units(lines({"id": "1", "text": {"a": "x", "b": "y"}}))
    with pytest.raises(AlignerError, match="the languages de, en, fr"):
        units(lines({"translation": {"de": "b", "en": "a", "fr": "c"}}))


def test_every_line_is_a_unit(units):
    content = lines({"source": "a", "target": None}, [1], {"source": "\ud83d", "target": "b\n"}) + '\n{"sou'
    broken = "no valid JSON object"
    assert units(content) == [
        (1, "no text in source or none in target"),
        (2, broken),
        ("\ufffd", "b\n"),
        (4, "no text"),
        (5, broken),
    ]


def test_lists_are_tokens_and_do_not_mix_with_strings(units):
    tokens = {"source": ["New York", "."], "target": ["a"]}
    assert units(lines(tokens)) == [(["New York", "."], ["a"])]
    with pytest.raises(AlignerError, match="line 2: strings and lists of tokens are mixed"):
        units(lines(tokens, {"source": "a", "target": "b"}))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ('{"id": "x", "source": "c"}', '{"id": "y", "source": "a", "target": "b"}'),
        ('{"translation": {"en": "c"}}', '{"translation": {"en": "a", "de": "b"}}'),
    ],
)
def test_a_first_record_may_lack_its_translation_but_not_every_record(units, first, second):
    assert units(f"{first}\n{second}\n") == [(1, "no translation"), ("a", "b")]
    with pytest.raises(AlignerError, match="input"):
        units(f"{first}\n{first}\n")


def test_blank_lines_at_the_end_are_no_units_but_an_empty_pair_is(units):
    content = lines({"source": "a", "target": "b"}, {"source": "", "target": ""})
    assert units(f"{content}\n \n") == [("a", "b"), ("", "")]


def test_the_column_of_ids_is_a_key_of_the_first_record(tmp_path, units):
    content = lines({"en": "a", "ref": "ABC 7:3", "fr": "b"}, {"ref": 4, "fr": "d", "en": "c"}, {"en": "e"})
    (tmp_path / "text").write_text(content)
    found = read_untokenized_pairs([tmp_path / "text"], TextOptions(id_column=2))
    assert [(unit.id, unit.target) for unit in found] == [("ABC 7:3", "b"), ("4", "d"), ("", "")]
    with pytest.raises(AlignerError, match="only the keys en, ref, fr"):
        units(content, id_column=4)
