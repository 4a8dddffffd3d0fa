"""`ibm-sym aer` scores links against gold, and compares systems."""

import itertools
from pathlib import PurePath

import click

import symmetrize
from ibm_base.runtime.outputs import open_outputs
from ibm_base.runtime.suffixes import choose_format
from ibm_base.text.options import TextOptions

from ..options.headings import CommandWithHeadings, Heading
from ..options.links import encoding_option, gold_options, output_option, quiet_option, resolve_where
from ..options.paths import FILE
from ..options.text import NO_CHECKS

# Other commands write any text under these suffixes, so `choose_format` does not know them.
_TABLE_SUFFIXES = {".md": "markdown", ".markdown": "markdown", ".tex": "latex"}


class _AerCommand(CommandWithHeadings):
    """A command in which the arguments right after `--errors N` are the text, and not more LINKS.

    click has no option with a varying number of values, so each of them becomes a hidden `--text`.
    """

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        rewritten, remaining, is_text = [], iter(args), False
        for argument in remaining:
            if argument == "--":
                rewritten += [argument, *remaining]
            elif argument == "--errors" or argument.startswith("--errors="):
                rewritten += [argument, *itertools.islice(remaining, int(argument == "--errors"))]
                is_text = True
            else:
                is_text = is_text and (argument == "-" or not argument.startswith("-"))
                rewritten += ["--text", argument] if is_text else [argument]
        return super().parse_args(ctx, rewritten)


@click.command(cls=_AerCommand, short_help="Score links against gold, and compare systems.")
@click.argument("paths", metavar="LINKS...", nargs=-1, type=FILE)
@click.option(
    "--gold",
    "gold_path",
    metavar="GOLD",
    required=True,
    type=FILE,
    help="The correct links to score against, in any format of links.",
)
@gold_options
@Heading.GOLD.option(
    "--sure-only", is_flag=True, help="Ignore the gold links that are only possible, and not sure."
)
@Heading.GOLD.option("--all-sure", is_flag=True, help="Treat every gold link as sure.")
@Heading.OUTPUTS.option(
    "--alpha",
    metavar="X",
    type=click.FloatRange(0, 1),
    help="Also print the F-measure that weights precision by X and recall by 1 - X.",
)
@Heading.OUTPUTS.option(
    "--counts", is_flag=True, help="Also print the numbers of links. JSON always has them."
)
@Heading.OUTPUTS.option(
    "--per-pair",
    metavar="FILE",
    type=FILE,
    help="Also write each pair's scores. The file is tab-separated, unless its name ends in .csv or .jsonl.",
)
@Heading.OUTPUTS.option(
    "--errors",
    metavar="N TEXT...",
    type=click.IntRange(min=1),
    help="Also list the N word pairs that are most often linked wrongly, and most often missed. TEXT "
    "is the parallel text, which is not needed if LINKS is JSON lines.",
)
@click.option("--text", "text_paths", multiple=True, hidden=True, type=FILE)
@click.option(
    "--format",
    "asked_format",
    type=click.Choice(symmetrize.SCORE_FORMATS, case_sensitive=False),
    help="How to lay out the scores.  [default: from the suffix of -o, otherwise text]",
)
@click.option("--json", "as_json", is_flag=True, help="The same as `--format jsonl`.")
@Heading.SIGNIFICANCE.option(
    "--resamples",
    metavar="N",
    type=click.IntRange(0, 1_000_000),
    default=symmetrize.DEFAULT_RESAMPLES,
    show_default=True,
    help="The number of random resamples for the confidence intervals and the paired test. With 0, "
    "both are left out.",
)
@Heading.SIGNIFICANCE.option(
    "--seed",
    metavar="N",
    type=click.IntRange(min=0),
    default=0,
    help="The random seed for resampling.  [default: 0]",
)
@output_option
@encoding_option
@NO_CHECKS
@quiet_option
def aer(
    paths: tuple[str, ...],
    gold_path: str,
    first: bool,
    last: bool,
    gold_base: int | None,
    swap_gold: bool,
    sure_only: bool,
    all_sure: bool,
    alpha: float | None,
    counts: bool,
    per_pair: str | None,
    errors: int | None,
    text_paths: tuple[str, ...],
    asked_format: str | None,
    as_json: bool,
    resamples: int,
    seed: int,
    output: str | None,
    encoding: str | None,
) -> None:
    """Score links against gold: print the alignment error rate (AER), precision, recall and F1.

    A lower AER is better. If there are several LINKS files, each is compared with the first by a paired
    significance test.

    In JSON, each file gets an object with `file`, `pairs`, the fractions `aer`, `precision`, `recall` and
    `f1`, and the link counts `found`, `sure`, `possible`, `sure_found` and `possible_found`. Resampling adds
    `aer_interval`, `resamples` and `seed`, and for each file after the first its `difference` in AER,
    `difference_interval` and `p_value`. --alpha adds `f_measure`, and --errors adds `wrong` and `missed`. The
    format `jsonl` has a line for each file, and `json` puts the objects of several files in an array.

    \b
    Examples:
      ibm-align corpus.en corpus.fr | ibm-sym aer - --gold test.gold --first
      ibm-sym aer baseline.links new.links --gold test.wa --format latex
      ibm-sym aer test.links --gold test.gold --errors 20 test.en test.fr
    """
    if not paths:  # LINKS may follow `--errors N` too, before the text.
        paths, text_paths = text_paths[:1], text_paths[1:]
    if not paths:
        raise click.UsageError("Missing argument 'LINKS...'.")
    if len(text_paths) > 2:
        raise click.UsageError("--errors N takes SOURCE TARGET, or one file with both: name LINKS before it")
    if as_json and asked_format not in (None, "json", "jsonl"):
        raise click.UsageError(f"--json and --format {asked_format} contradict each other: give one")
    where = resolve_where(first, last)
    by_suffix = _TABLE_SUFFIXES.get(PurePath(output or "").suffix.lower())
    output_format = choose_format(
        output, symmetrize.SCORE_FORMATS, asked_format or ("jsonl" if as_json else by_suffix)
    )
    pair_format = choose_format(per_pair, symmetrize.PAIR_SCORE_FORMATS, None)

    with open_outputs([output or "-", per_pair], [gold_path, *paths, *text_paths]) as (file, pair_file):
        assert file is not None
        results = symmetrize.compare_systems(
            paths,
            gold_path,
            where=where,
            gold_base=gold_base,
            swap_gold=swap_gold,
            sure_only=sure_only,
            all_sure=all_sure,
            resamples=resamples,
            seed=seed,
            per_pair=pair_file is not None,
            errors=errors or 0,
            text=symmetrize.TextArguments(text_paths, TextOptions(encoding=encoding)) if text_paths else None,
            encoding=encoding,
        )
        file.write(
            symmetrize.format_scores(paths, results, output_format, alpha=alpha, counts=counts).encode()
        )
        if pair_file is not None:
            for line in symmetrize.format_pair_scores(paths, results, pair_format, alpha=alpha):
                pair_file.write(line.encode())
