"""`ibm-translate` translates text with a trained model as the channel, and a language model."""

from collections.abc import Callable
from typing import Any

import click

import ibm
import ibm_translate
from ibm_base.runtime.errors import UsageError
from ibm_base.runtime.inputs import display_name
from ibm_base.runtime.outputs import open_outputs
from ibm_base.runtime.suffixes import check_suffix, choose_format
from ibm_base.runtime.terminal_text import escape_for_terminal
from ibm_base.text.options import DEFAULT_MAX_TOKENS
from ibm_translate import SEARCH_RANGES, Search

from .options.headings import CommandWithHeadings, Heading
from .options.paths import FILE
from .options.sentences import make_text_file, refuse_two_standard_inputs, sentence_options
from .reporting import progress_bar
from .running import announce_compiling, run

_FORMATS = ("text", "jsonl")


def _search_option(name: str, description: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Return the option for a field of `Search`, with that field's default."""
    default = getattr(Search, name)
    metavar = "N" if isinstance(default, int) else "X"
    flag = "--" + name.replace("_", "-")
    return Heading.SEARCH.option(flag, metavar=metavar, default=default, show_default=True, help=description)


@click.command("ibm-translate", cls=CommandWithHeadings)
@click.option(
    "-m",
    "--model",
    "model_path",
    metavar="MODEL",
    type=FILE,
    required=True,
    help="The translation model, from ibm-train.",
)
@click.option("--lm", "lm_path", metavar="ARPA", type=FILE, help="A language model of the target language.")
@click.option(
    "--gloss", is_flag=True, help="Translate word for word. This works with any model, and needs no --lm."
)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=FILE,
    default="-",
    help="Write the translations to this file.  [default: standard output]",
)
@Heading.OUTPUTS.option(
    "--links",
    metavar="FILE",
    type=FILE,
    help="Also write the links between each sentence and its translation.",
)
@Heading.OUTPUTS.option(
    "--scores",
    metavar="FILE",
    type=FILE,
    help="Also write ln P(target) and ln P(source, links | target).",
)
@click.option(
    "--format",
    "file_format",
    type=click.Choice(_FORMATS),
    help="With jsonl, each line has the words, links and scores together.  [default: from the suffix "
    "of -o, otherwise text]",
)
@_search_option("beam", "How many partial translations to keep at each step.")
@_search_option("window", "How many source words a step can choose from. With 1, the word order is kept.")
@_search_option("choices", "How many translations to try for each source word.")
@_search_option("insertions", "How many different target words may be inserted with no source word.")
@_search_option("lengths", "How many target lengths to try, each in a pass of the search.")
@_search_option("lm_weight", "Multiply the language model's log-probability by this.")
@_search_option("word_bonus", "Add this to the score for each target word, to favour longer output.")
@Heading.READING.option(
    "--max-align-length",
    "max_tokens",
    metavar="N",
    type=click.IntRange(min=1),
    default=DEFAULT_MAX_TOKENS,
    show_default=True,
    help="Write an empty line for a sentence of more than N tokens.",
)
@sentence_options(
    strict_help="Stop at a line that is too long, or that lacks the column.",
    threads_help="The number of threads. The results do not depend on it.  [default: all cores]",
)
@click.version_option(package_name="ibm-aligner")
def command(
    model_path: str,
    lm_path: str | None,
    gloss: bool,
    output: str,
    links: str | None,
    scores: str | None,
    file_format: str | None,
    threads: int | None,
    quiet: bool,
    **others: Any,
) -> None:
    """Translate each line of TEXT, or of standard input, from a model's source language into its target.

    The translation maximises P(target) · P(source, links | target). So the model must have the reverse
    direction and fertilities, as `--schedule classic` gives. Unknown words are copied. This is word-based
    translation, whose quality is far below that of neural MT.

    \b
    Example, from French into English:
      ibm-train corpus.fr corpus.en --schedule classic -o fr-en.ibm
      ibm-lm train corpus.en -o en.arpa
      ibm-translate -m fr-en.ibm --lm en.arpa new.fr > new.en
    """
    search = Search(**{name: others.pop(name) for name in SEARCH_RANGES})
    if lm_path is None and not gloss:
        raise UsageError("give a language model with --lm (`ibm-lm train` makes one), or use --gloss")
    if lm_path is None and scores is not None:
        raise UsageError("--scores needs a language model: add --lm, or drop --scores")
    if gloss and search != Search():
        raise UsageError("--gloss does not search: drop it, or drop the options from --beam to --word-bonus")
    file_format = choose_format(output, _FORMATS, file_format)
    check_suffix(links, ())
    check_suffix(scores, ("tsv",))
    text = make_text_file(**others)
    refuse_two_standard_inputs(text.path, model_path, lm_path)
    announce_compiling(quiet)
    paths = [output, links, scores]
    with open_outputs(paths, [text.path, model_path, lm_path]) as files:
        translator = _load_translator(model_path, lm_path, search)
        format_output = ibm_translate.format_json if file_format == "jsonl" else ibm_translate.format_words
        formatters = [format_output, ibm_translate.format_links, ibm_translate.format_scores]
        lines_done = 0
        # A bar would be drawn over translations that go to the same terminal.
        with progress_bar(quiet or output == "-", unit=" lines") as show_progress:
            for lines in ibm_translate.translate_text(translator, text, gloss=gloss, threads=threads):
                for file, path, format_line in zip(files, paths, formatters, strict=True):
                    if file:
                        piece = "".join(format_line(*line) + "\n" for line in lines).encode()
                        file.write(escape_for_terminal(piece, path))
                        file.flush()
                lines_done += len(lines)
                show_progress(lines_done, "translating")


def _load_translator(
    model_path: str, lm_path: str | None, search: Search
) -> "ibm_translate.Decoder | ibm_translate.Glosser":
    model = ibm.load(model_path)
    if lm_path is None:
        return ibm_translate.Glosser(model)
    # The channel comes first, so that the wrong model is refused before a big language model is read.
    channel = ibm_translate.Channel(model, display_name(model_path))
    return ibm_translate.Decoder(channel, ibm_translate.read_arpa(lm_path), search)


def main() -> None:
    """Run `ibm-translate`."""
    run(command)
