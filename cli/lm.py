"""`ibm-lm` trains n-gram language models, and scores text with them."""

import json
import math
from typing import Any

import click

import ibm_translate
from ibm_base.runtime.errors import UsageError
from ibm_base.runtime.outputs import open_output
from ibm_base.runtime.suffixes import check_suffix, choose_format
from ibm_base.runtime.terminal_text import escape_for_terminal
from ibm_base.runtime.warning_log import warn
from ibm_translate import SMOOTHINGS, LanguageModelSettings

from .options.headings import CommandWithHeadings
from .options.paths import FILE
from .options.sentences import make_text_file, refuse_two_standard_inputs, sentence_options
from .running import Group, announce_compiling, note, run

_text_parameters = sentence_options(
    strict_help="Stop at a line that has `<s>` or `</s>` inside it, or that lacks the column.",
    threads_help="The most threads to use. This command needs only one.",
)


@click.group(cls=Group)
@click.version_option(package_name="ibm-aligner")
def command() -> None:
    """Train n-gram language models, and score text with them. Models are ARPA files.

    \b
    Example:
      ibm-lm train corpus.en -o lm.arpa
      ibm-lm score lm.arpa test.en
    """


@command.command(cls=CommandWithHeadings)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=FILE,
    help="Write the ARPA file here. A suffix such as .gz compresses it.  [default: standard output]",
)
@click.option(
    "--order",
    metavar="N",
    default=LanguageModelSettings.order,
    show_default=True,
    help="The number of words in the longest n-gram.",
)
@click.option(
    "--smoothing",
    type=click.Choice(SMOOTHINGS),
    default=LanguageModelSettings.smoothing,
    show_default=True,
    help="Modified Kneser-Ney, or linear interpolation with fitted weights.",
)
@click.option(
    "--held-out",
    metavar="FILE",
    type=FILE,
    help="The text to fit interpolation weights on.  [default: every tenth sentence]",
)
@click.option(
    "--min-count",
    metavar="N",
    default=1,
    help="Treat the words that occur fewer than N times as the unknown word, `<unk>`.",
)
@click.option(
    "--fold-case/--keep-case",
    default=LanguageModelSettings.fold_case,
    help="Whether to put the words in lower case.  [default: keep case]",
)
@_text_parameters
def train(
    output: str | None,
    order: int,
    smoothing: str,
    held_out: str | None,
    min_count: int,
    fold_case: bool,
    path: str | None,
    threads: int | None,
    quiet: bool,
    **reading: Any,
) -> None:
    """Train a model on TEXT, or on standard input, with one sentence on each line.

    \b
    Example:
      ibm-lm train corpus.en -o lm.arpa.gz --order 4
    """
    settings = LanguageModelSettings(order, smoothing, min_count, fold_case)
    check_suffix(output, ("arpa",))
    text = make_text_file(path, **reading)
    refuse_two_standard_inputs(text.path, held_out)
    announce_compiling(quiet)
    with open_output(output, [text.path, held_out]) as arpa:
        held_out_text = make_text_file(held_out, **reading) if held_out else None
        result = ibm_translate.train_language_model(text, settings, held_out_text)
        for piece in ibm_translate.format_arpa(result.listing):
            arpa.write(escape_for_terminal(piece, output))
    if order == 1:
        warn("KenLM refuses an ARPA file of order 1: if it is to read this one, give --order 2 or more")
    if not quiet:
        _report_training(result, smoothing)


@command.command(cls=CommandWithHeadings)
@click.argument("model_path", metavar="MODEL", type=FILE)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=FILE,
    help="Write to this file.  [default: standard output]",
)
@click.option(
    "--per-word",
    is_flag=True,
    help="Divide each score by the number of words, counting the sentence's end as one.",
)
@click.option("--log10", is_flag=True, help="Give logarithms in base 10, as KenLM and SRILM do.")
@click.option("--json", "as_json", is_flag=True, help="Write only the totals, as one JSON object.")
@click.option(
    "--fold-case/--keep-case",
    default=None,
    help="Whether a word may match in another letter case.  [default: only if the model has no capitals]",
)
@_text_parameters
def score(
    model_path: str,
    output: str | None,
    per_word: bool,
    log10: bool,
    as_json: bool,
    fold_case: bool | None,
    path: str | None,
    threads: int | None,
    quiet: bool,
    **reading: Any,
) -> None:
    """Score each line of TEXT, or of standard input, with the ARPA file MODEL.

    A score is the line's natural log-probability, and a line with no words gives an empty line.
    The perplexity goes to standard error.

    \b
    Example:
      ibm-lm score lm.arpa.gz test.en > test.scores
    """
    # A column of scores is a table too, and one JSON object on one line is JSON lines too.
    file_format = choose_format(output, ("text", "tsv", "csv", "json", "jsonl"), "json" if as_json else None)
    as_json = file_format in ("json", "jsonl")
    if per_word and as_json:
        raise UsageError(
            "--per-word changes the lines' scores, but --json or a .json file has only totals: drop one"
        )
    text = make_text_file(path, **reading)
    refuse_two_standard_inputs(text.path, model_path)
    announce_compiling(quiet)
    with open_output(output, [model_path, text.path]) as results:
        totals = ibm_translate.ScoreTotals()
        ln_base = math.log(10) if log10 else 1.0
        for scores in ibm_translate.score_text(ibm_translate.read_arpa(model_path), text, fold_case):
            totals.add(scores)
            if not as_json:
                values = scores.log_probability / ln_base / (scores.words + 1 if per_word else 1)
                lines = zip(values.tolist(), scores.words.tolist(), strict=True)
                results.write("".join(f"{value:.6f}\n" if words else "\n" for value, words in lines).encode())
                results.flush()
        if as_json:
            results.write(json.dumps(_summarize(totals, ln_base)).encode() + b"\n")
    if totals.sentences and not (quiet or as_json):
        note(
            f"perplexity {totals.perplexity:.2f}, or {totals.perplexity_of_known:.2f} without unknown words "
            f"(sentences: {totals.sentences:,}, words: {totals.words:,}, unknown: {totals.unknown:,})"
        )


def _report_training(result: "ibm_translate.TrainedLanguageModel", smoothing: str) -> None:
    """Print each order's number of n-grams, and what the smoothing fitted for it."""
    orders = zip(result.listing.sections, result.parameters, strict=True)
    for order, (section, values) in enumerate(orders, 1):
        if smoothing == "interpolation":
            weights = values[1:]  # The first is that of unseen histories, and always 0.
            detail = f"weights {weights.min():.3f} to {weights.max():.3f}"
        else:
            detail = "discounts " + " ".join(f"{value:.3f}" for value in values)
        note(f"{order}-grams: {len(section.ngrams):,}, {detail}")


def _summarize(totals: "ibm_translate.ScoreTotals", ln_base: float) -> dict[str, float | None]:
    return {
        "sentences": totals.sentences,
        "words": totals.words,
        "unknown": totals.unknown,
        "log_probability": totals.log_probability / ln_base,
        "perplexity": totals.perplexity,
        "perplexity_of_known": totals.perplexity_of_known,
    }


def main() -> None:
    """Run `ibm-lm`."""
    run(command)
