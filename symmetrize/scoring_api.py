"""The public functions that score links against gold, and lay out the scores.

They take their links and text, and raise their errors, as those of `symmetrize.api` do.
"""

import contextlib
import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Literal

from ibm_base.runtime.errors import UsageError
from ibm_base.runtime.inputs import display_name
from ibm_base.runtime.warning_log import issues_user_warnings
from ibm_base.text.options import TextOptions
from symmetrize.api import name_links, read_link_blocks, require_choice, require_count
from symmetrize.evaluation.aer import Score, check_alpha
from symmetrize.evaluation.results import SystemScore
from symmetrize.inputs import (
    Links,
    TextInput,
    list_input_paths,
    read_linked_text,
)
from symmetrize.visualize import paper_tables, score_table

if TYPE_CHECKING:
    from symmetrize.evaluation.counted import PossibleLinks
    from symmetrize.evaluation.gold import Gold
    from symmetrize.formats.linked_text import LinkedText

SCORE_FORMATS = ("text", "jsonl", "json", "markdown", "latex")
PAIR_SCORE_FORMATS = ("tsv", "csv", "jsonl")
DEFAULT_RESAMPLES = 1000


def aer(
    links: Links,
    gold: Links,
    possible: Links | None = None,
    *,
    where: Literal["first", "last"] | None = None,
    gold_base: Literal[0, 1] | None = None,
    swap_gold: bool = False,
    sure_only: bool = False,
    all_sure: bool = False,
) -> Score:
    """Score links against gold.

    Args:
        links: The links to score.
        gold: A file of gold, or each pair's sure links.
        possible: Each pair's possible links, if `gold` is a list. They need not repeat the sure ones.
        where: Whether the gold describes the "first" or the "last" lines of longer links.
        gold_base: The position of a sentence's first word in the gold. By default it is 1 for NAACL's
            format, and otherwise 0.
        swap_gold: Whether the gold's links are target-source.
        sure_only: Drop the gold's links that are only possible, so that finding one is an error.
        all_sure: Take every link of the gold as sure, so that missing any is an error.

    Returns:
        The link counts, with the AER, precision, recall and F1 that follow from them.

    Raises:
        AlignerError: The gold has no links, or its length does not fit that of the links.
        CheckError: The links or the gold evidently have another base, orientation, place or tokenization.

    >>> aer([[(0, 0), (1, 2)]], [[(0, 0), (1, 1)]], possible=[[(1, 2)]]).aer
    0.25
    """
    (result,) = compare_systems(
        [links],
        gold,
        possible,
        where=where,
        gold_base=gold_base,
        swap_gold=swap_gold,
        sure_only=sure_only,
        all_sure=all_sure,
        resamples=0,
    )
    return result.score


@issues_user_warnings
def compare_systems(
    systems: Sequence[Links],
    gold: Links,
    possible: Links | None = None,
    *,
    where: Literal["first", "last"] | None = None,
    gold_base: int | None = None,
    swap_gold: bool = False,
    sure_only: bool = False,
    all_sure: bool = False,
    resamples: int = DEFAULT_RESAMPLES,
    seed: int = 0,
    per_pair: bool = False,
    errors: int = 0,
    text: TextInput = None,
    encoding: str | None = None,
) -> list[SystemScore]:
    """Score several systems against one gold, with intervals, and test each against the first.

    The gold and its options are as in `aer`.

    Args:
        systems: Each system's links. The first system is the baseline.
        resamples: The number of draws for the intervals and the test. With 0, they are left out.
        seed: Seeds the draws.
        per_pair: Whether each result gets its `pair_scores`.
        errors: How many word pairs to list in each result's `wrong` and `missed`. The gold is then held
            in memory.
        text: The links' text, which `errors` needs. It is read once for each system.
        encoding: The files' encoding, if it is not UTF-8 or marked UTF-16.

    Returns:
        A result for each system, in order.

    >>> gold = [[(0, 0), (1, 1)]]
    >>> baseline, better = compare_systems([[[(0, 0), (1, 2)]], gold], gold)
    >>> baseline.score.aer, better.against_first.difference
    (0.5, -0.5)
    """
    from symmetrize.evaluation.counted import summarize_systems
    from symmetrize.evaluation.gold import read_gold
    from symmetrize.evaluation.scoring import GoldScorer
    from symmetrize.formats.linked_text import read_with_text
    from symmetrize.formats.reading import refuse_shared_stream
    from symmetrize.links import from_lists
    from symmetrize.visualize.word_errors import count_with_words

    if isinstance(systems, str) or not isinstance(systems, Sequence) or not systems:
        raise UsageError("systems takes a list with each system's links, such as ['old.links', 'new.links']")
    for name, count in (("resamples", resamples), ("seed", seed), ("errors", errors)):
        require_count(name, count, least=0)
    if sure_only and all_sure:
        raise UsageError("--sure-only drops the possible links, and --all-sure makes them sure: give one")
    if text is not None and not errors:
        raise UsageError("only `errors` reads the text: give a number of word pairs to list, or drop `text`")
    gold_path = gold if isinstance(gold, str | os.PathLike) else None
    if gold_path is not None and possible is not None:
        raise UsageError("a gold file marks its own possible links: pass `possible` only with lists")
    refuse_shared_stream(gold_path, *(path for links in systems for path in list_input_paths(links, text)))
    marks: PossibleLinks = "dropped" if sure_only else "sure" if all_sure else "possible"

    if errors:
        if gold_path is None:
            reference = _build_gold(gold, possible, gold_base, swap_gold)
        else:
            reference = read_gold(gold_path, gold_base, swap_gold, encoding)
        text = list(text) if isinstance(text, Iterator) and len(systems) > 1 else text

        def read_beside_text(links: Links) -> "Iterator[LinkedText]":
            if text is None and isinstance(links, str | os.PathLike):
                return read_with_text(links, [], TextOptions(encoding=encoding), text_flag="--errors N TEXT")
            return read_linked_text(links, text)

        counted = [
            count_with_words(read_beside_text(links), name_links(links), reference, where, marks, errors)
            for links in systems
        ]
    else:
        if gold_path is None:
            scorer = GoldScorer.from_gold(_build_gold(gold, possible, gold_base, swap_gold))
        else:
            scorer = GoldScorer.from_file(gold_path, gold_base, swap_gold, encoding)
        with contextlib.closing(scorer):
            inputs = [
                links if isinstance(links, str | os.PathLike) else from_lists(links) for links in systems
            ]
            counted = scorer.count(inputs, where, encoding)
    gold_name = "the gold" if gold_path is None else display_name(gold_path)
    return summarize_systems(counted, gold_name, marks, resamples, seed, per_pair)


def format_scores(
    names: Sequence[str],
    results: Sequence[SystemScore],
    format: str = "text",
    *,
    alpha: float | None = None,
    counts: bool = False,
) -> str:
    """Lay out the results of `compare_systems` as `ibm-sym aer` does.

    Args:
        names: Each system's name.
        results: Each system's result.
        format: "text", "jsonl" for an object on each line, "json", which has an array for several, or a
            table in "markdown" or "latex".
        alpha: Also give the F-measure that weights precision by this.
        counts: Whether text and tables have the link counts, as JSON always does.

    >>> print(format_scores(["ours"], [SystemScore(Score(4, 4, 3, 3), pairs=1)]), end="")
    AER 25.00%  precision 75.00%  recall 75.00%  F1 75.00%
    """
    require_choice("format", format, SCORE_FORMATS)
    _require_named_results(names, results, alpha)
    if format == "text":
        lines = score_table.format_text(names, results, alpha, counts)
    elif format in ("markdown", "latex"):
        lines = paper_tables.format_tables(names, results, alpha, counts, as_latex=format == "latex")
    else:
        lines = score_table.format_json(names, results, alpha, as_lines=format == "jsonl")
    return "".join(f"{line}\n" for line in lines)


def format_pair_scores(
    names: Sequence[str], results: Sequence[SystemScore], format: str = "tsv", *, alpha: float | None = None
) -> Iterator[str]:
    """Yield the lines of `ibm-sym aer --per-pair`: one for each system and pair, below a table's header.

    The results must come from `compare_systems(..., per_pair=True)`. `format` is one of
    `PAIR_SCORE_FORMATS`, and the other arguments are as in `format_scores`.
    """
    require_choice("format", format, PAIR_SCORE_FORMATS)
    _require_named_results(names, results, alpha)
    if any(result.pair_scores is None for result in results):
        raise UsageError("these results have no scores for pairs: call compare_systems with per_pair=True")
    return score_table.format_pairs(names, results, alpha, format)


def _build_gold(sure: Links, possible: Links | None, base: int | None, swap: bool) -> "Gold":
    from symmetrize.evaluation.gold import build_gold
    from symmetrize.links import concatenate

    possible_links = None if possible is None else concatenate(read_link_blocks(possible))
    return build_gold(concatenate(read_link_blocks(sure)), possible_links, base, swap)


def _require_named_results(names: Sequence[str], results: Sequence[SystemScore], alpha: float | None) -> None:
    if not results or len(names) != len(results):
        raise UsageError("give one name for each result, and at least one result")
    if alpha is not None:
        check_alpha(alpha)
