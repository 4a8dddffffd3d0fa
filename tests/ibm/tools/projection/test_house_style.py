import numpy as np
import pytest

import ibm
from ibm.tools.projection import ProjectionOptions, project_markup_files
from ibm.tools.projection.markup import house_style, linking

LINKS = [(0, 0), (1, 2), (2, 4)]
TMX = '<tmx version="1.4"><header srclang="{0}"/><body><tu>{1}</tu></body></tmx>'


def make_pair(word, name, target="ouvrez [ {} ] ici"):
    return f"open <{name}>{word}</{name}> here", target.format(word.upper())


def project(pairs):
    results = ibm.Projector(tokenize=False, warn=lambda _: None).markup(pairs, links=[LINKS] * len(pairs))
    return [result.target for result in results]


TAUGHT = [
    make_pair(f"word{number}", name, target)
    for number in range(10)
    for name, target in (("b", "ouvrez <b>[ {} ]</b> ici"), ("i", "ouvrez [ <i>{}</i> ] ici"))
]
ASKED = [make_pair("file", "b"), make_pair("file", "i")]
PLAIN = ["ouvrez [ <b>FILE</b> ] ici", "ouvrez [ <i>FILE</i> ] ici"]
STYLED = ["ouvrez <b>[ FILE ]</b> ici", "ouvrez [ <i>FILE</i> ] ici"]


def test_each_kind_of_element_follows_the_tagged_targets_even_if_those_come_later():
    assert project(ASKED) == PLAIN
    assert project(ASKED + TAUGHT) == STYLED + [target for _, target in TAUGHT]


def test_past_the_segments_that_are_read_ahead_each_follows_those_before_it(tmp_path, monkeypatch):
    monkeypatch.setattr(linking, "SEGMENTS_READ_AHEAD", 1)
    monkeypatch.setattr("ibm_base.text.block_building._MAX_BLOCK_UNITS", 1)
    pairs = ASKED + TAUGHT + ASKED
    (tmp_path / "in").write_text("".join(f"{source}\t{target}\n" for source, target in pairs))
    text, options = ibm.Files(tmp_path / "in", tokenize=False), ProjectionOptions(links=[LINKS] * len(pairs))
    project_markup_files(text, tmp_path / "out", options, warn=lambda _: None)
    lines = (tmp_path / "out").read_text().splitlines()
    assert (lines[:2], lines[-2:]) == (PLAIN, STYLED)


def test_a_memory_teaches_and_is_not_written(tmp_path, sample_model):
    (tmp_path / "job").write_text("The <b>house</b> is small.\tLa maison est petite.\n")
    (tmp_path / "memory").write_text(
        "The <b>house</b> is old.\t<b>La maison</b> est vieille.\n" * 20 + "a\tb\n"
    )
    options = ProjectionOptions(model=sample_model())
    project_markup_files(tmp_path / "job", tmp_path / "out", options, style_from=tmp_path / "memory")
    assert (tmp_path / "out").read_text() == "<b>La maison</b> est petite.\n"
    with pytest.raises(ibm.UsageError, match="would overwrite"):
        project_markup_files(tmp_path / "job", tmp_path / "memory", options, style_from=tmp_path / "memory")


def test_a_memory_in_the_other_direction_is_refused(tmp_path, sample_model):
    variant = '<tuv xml:lang="{}"><seg><hi>{}</hi></seg></tuv>'.format
    variants = variant("en", "house") + variant("fr", "maison")
    for name, source in (("job", "en"), ("memory", "fr")):
        (tmp_path / name).write_text(TMX.format(source, variants))
    options = ProjectionOptions(model=sample_model())
    with pytest.raises(ibm.CheckError, match=r"memory translates fr to en.* --languages en,fr"):
        project_markup_files(tmp_path / "job", tmp_path / "out", options, style_from=tmp_path / "memory")


def test_the_fit_reaches_the_odds_of_the_examples(monkeypatch):
    monkeypatch.setattr(house_style, "_WORD_PENALTY", 0)
    orders = [[0, 1]] * 3 + [[1, 0]]
    examples = [
        house_style._Example(np.zeros(2), np.zeros((2, 1)), np.array(order)[:, None]) for order in orders
    ]
    _, weights = house_style._maximize_likelihood(examples, word_count=2)
    assert weights[0] - weights[1] == pytest.approx(np.log(3), abs=0.01)


def test_a_memory_teaches_through_the_segment_marks_of_trados(tmp_path, sample_model):
    target = '<mrk mtype="seg" mid="1"><g>La maison</g> est vieille.</mrk>'
    unit = f"<trans-unit><source>The <g>house</g> is old.</source><target>{target}</target></trans-unit>"
    (tmp_path / "memory").write_text(f"<xliff><file><body>{unit * 20}</body></file></xliff>")
    (tmp_path / "job").write_text("The <g>house</g> is small.\tLa maison est petite.\n")
    options = ProjectionOptions(model=sample_model())
    project_markup_files(tmp_path / "job", tmp_path / "out", options, style_from=tmp_path / "memory")
    assert (tmp_path / "out").read_text() == "<g>La maison</g> est petite.\n"
