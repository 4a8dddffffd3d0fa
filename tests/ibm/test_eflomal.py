import inspect
import tempfile
from pathlib import Path

import numpy as np
import pytest

import ibm
import symmetrize
from ibm.eflomal import Aligner

DATA = Path(__file__).parents[2] / "data"
FILES = ibm.Files(DATA / "sample.en", DATA / "sample.fr")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_arguments_have_eflomal_s_names_in_its_order():
    assert " ".join(inspect.signature(Aligner).parameters) == (
        "model score_model n_iterations n_samplers rel_iterations null_prior "
        "source_prefix_len source_suffix_len target_prefix_len target_suffix_len"
    )
    assert " ".join(inspect.signature(Aligner().align).parameters) == (
        "src_input trg_input links_filename_fwd links_filename_rev scores_filename_fwd scores_filename_rev "
        "priors_input quiet use_gdb"
    )


def test_it_silently_writes_each_direction_s_links_and_costs(capfd):
    with FILES.paths[0].open() as source, FILES.paths[1].open() as target:
        Aligner().align(source, target, "forward", "reverse", "forward.scores", "reverse.scores")
    model = ibm.train(FILES)
    for column, direction in enumerate(("forward", "reverse")):
        assert symmetrize.load_links(direction) == model.align(FILES, direction=direction)
        assert np.loadtxt(f"{direction}.scores") == pytest.approx(-model.scores(FILES)[:, column], rel=1e-4)
    assert capfd.readouterr() == ("", "")


def test_results_reach_a_temporary_file_that_the_caller_holds_open():
    with tempfile.NamedTemporaryFile("w+") as links, tempfile.NamedTemporaryFile("w+") as scores:
        Aligner(model=1).align(["a\n", "\n"], ["x\n", "y\n"], links.name, scores_filename_rev=scores.name)
        assert links.read() == "0-0\n\n" and scores.read().split("\n")[1:] == ["inf", ""]


def test_lines_are_split_at_unicode_spaces_as_in_eflomal():
    Aligner().align(["a\u3000b", "a", "b"], ["x y", "x", "y"], "links")
    assert symmetrize.load_links("links")[0] == [(0, 0), (1, 1)]


def test_lexical_priors_guide_the_links():
    priors = [
        "LEX\tA\ty\t10\n",
        "LEX\tb\tx\t1e+02\n",
        "LEX\t<NULL>\tx\t1\n",
        "HMMF\t-1\t3\n",
        "FERR\tx\t1\t2\n",
    ]
    Aligner().align(["a b"], ["x y"], "links", priors_input=priors)
    assert Path("links").read_text() == "0-1 1-0\n"


@pytest.mark.parametrize(
    ("source", "more", "message"),
    [
        (["a", "b"], {}, "trg_input ends after 1 line"),
        ("corpus.en", {}, "not a path"),
        ([["a"]], {}, "line 1 is list"),
        (["a"], {"priors_input": ["LEX\ta\tx\t1", "a\tx"]}, "priors_input, line 2"),
    ],
)
def test_bad_input_is_a_value_error_that_leaves_old_results_alone(source, more, message):
    Path("links").write_text("old")
    with pytest.raises(ValueError, match=message):
        Aligner().align(source, ["x"], "links", **more)
    assert Path("links").read_text() == "old"
