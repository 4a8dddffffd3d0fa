"""ibm-align: write the links of parallel text, with a saved model or after training on it."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import click

import ibm
from ibm.options import DIRECTION_CHOICES, LINK_FORMATS, POSTERIOR
from ibm_base.runtime.errors import UsageError
from ibm_base.runtime.outputs import Output, open_outputs
from ibm_base.runtime.suffixes import check_suffix, choose_format
from ibm_base.runtime.system import is_terminal
from symmetrize import METHOD_ALIASES, METHODS

from .options.encoder import encoder_options, load_encoder_with_notice
from .options.headings import CommandWithHeadings, Heading
from .options.paths import FILE
from .options.text import TextInputs, text_options
from .options.training import KEEP_KNOWN, TrainingArguments, make_files, train_options
from .reporting import progress_bar, report_tuning, show_training, train_and_align_with_progress
from .running import run


@click.command("ibm-align", cls=CommandWithHeadings)
@click.option(
    "-m",
    "--model",
    "model_path",
    metavar="MODEL",
    type=FILE,
    help="Align with this saved model. Without it, a model is first trained on the text.",
)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=FILE,
    default="-",
    help="Write the links to this file.  [default: standard output]",
)
@Heading.LINKS.option(
    "--direction",
    type=click.Choice(DIRECTION_CHOICES),
    help="Combine both directions, or write one direction's best links. A target word has at most one "
    "forward link, and a source word at most one reverse link.  [default: both, if the model has "
    "both]",
)
@Heading.LINKS.option(
    "--symmetrize",
    metavar="METHOD",
    type=click.Choice((POSTERIOR, *METHODS, *METHOD_ALIASES), case_sensitive=False),
    help="How to combine the two directions: posterior, which keeps the links that reach --threshold, "
    f"or one of the heuristics {', '.join(METHODS)}.  [default: posterior after joint training, as "
    "in the default schedule, or with --encoder; otherwise grow-diag-final-and]",
)
@Heading.LINKS.option(
    "--threshold",
    metavar="X",
    type=float,
    help="Keep the links with at least this probability. A higher value gives fewer, surer links.  "
    "[default: 0.45 with the link classifier, which the default schedule gives; otherwise 0.5]",
)
@Heading.OUTPUTS.option(
    "--forward", metavar="FILE", type=FILE, help="Also write the forward direction's best (Viterbi) links."
)
@Heading.OUTPUTS.option(
    "--reverse", metavar="FILE", type=FILE, help="Also write the reverse direction's best (Viterbi) links."
)
@click.option(
    "--format",
    "asked_format",
    type=click.Choice(LINK_FORMATS),
    help="The output's format: `0-0 1-2` for pharaoh, GIZA++'s A3.final for giza, tokens and links as "
    "JSON lines for jsonl, or the linked words for words.  [default: jsonl if -o ends in .jsonl "
    "or .json, otherwise pharaoh]",
)
@Heading.OUTPUTS.option(
    "--scores",
    metavar="FILE",
    type=FILE,
    help="Also write each pair's log-probability per word, with a column for each direction. Higher is "
    "better.",
)
@Heading.OUTPUTS.option(
    "--tokens",
    metavar="FILE",
    type=FILE,
    multiple=True,
    help="Also write the tokens that the links refer to, as `source ||| target`. Give it twice for a "
    "source and a target file.",
)
@KEEP_KNOWN
@encoder_options
@text_options
@train_options
@click.version_option(package_name="ibm-aligner")
def command(
    text: TextInputs,
    training: TrainingArguments,
    encoder: ibm.Encoder | None,
    model_path: str | None,
    output: str,
    direction: str | None,
    symmetrize: str | None,
    threshold: float | None,
    forward: str | None,
    reverse: str | None,
    asked_format: str | None,
    scores: str | None,
    tokens: tuple[str, ...],
    keep_known: bool,
) -> None:
    """Write one line of word links for each sentence pair of a parallel text.

    The link `i-j` joins source word i and target word j, counted from 0. Without -m, a model is first trained
    on the text. The options for training apply only then, except that --tune, --last, --temp-dir and
    --cluster also work with -m.

    The text is two files with one sentence on each line. It may also be one file, or standard input, with
    `source ||| target` or tab-separated columns on each line. Add --tokenize if it is raw text, with
    punctuation joined to the words. One file may also be TMX, XLIFF, PO, MO, CSV, JSON lines, Parquet or
    xlsx.

    \b
    Examples:
      ibm-align corpus.en corpus.fr > corpus.links
      ibm-align -m model.ibm new.en new.fr --direction forward
      ibm-align memory.tmx --languages en,de --format jsonl
    """
    if model_path is not None and training.flags:
        raise UsageError(
            f"{training.flags[0]} is for training, and -m gives a trained model: drop one of them"
        )
    link_format = choose_format(output, (*LINK_FORMATS, "json"), asked_format)
    for path in (forward, reverse, *tokens):
        check_suffix(path, ())
    check_suffix(scores, ["tsv"])
    if len(tokens) > 2:
        raise UsageError("--tokens takes one file for both sides, or is given twice for a file of each")
    viterbi_paths = {"forward": forward, "reverse": reverse}
    choices = ibm.AlignOptions(
        direction=direction,
        symmetrize=symmetrize,
        threshold=threshold,
        keep_known=keep_known,
        format="jsonl" if link_format == "json" else link_format,  # JSON lines often have the shorter suffix.
        viterbi=tuple(name for name, path in viterbi_paths.items() if path is not None),
        scores=scores is not None,
        tokens=bool(tokens),
    )
    choices.check_against(training.options, uses_encoder=encoder is not None)

    outputs = [output, forward, reverse, scores, training.log, *tokens]
    inputs = (*text.paths, model_path, *training.inputs)
    # A bar would be drawn over links that go to the same terminal.
    hides_bar = text.quiet or (output == "-" and (encoder is None or is_terminal(1)))
    with open_outputs(outputs, inputs) as (links_file, forward_file, reverse_file, scores_file, log, *rest):
        assert links_file is not None
        files = _ResultFiles(links_file, forward_file, reverse_file, scores_file, list(filter(None, rest)))
        with (
            _open_stream(text, training, model_path, choices, encoder, log) as stream,
            progress_bar(hides_bar, unit=" pairs") as move,
        ):
            pairs_done = 0
            for block in stream.blocks(progress=lambda pairs_read: move(pairs_read, "encoding")):
                files.write(block)
                pairs_done += len(block)
                move(pairs_done, "aligning")


@contextlib.contextmanager
def _open_stream(
    text: TextInputs,
    training: TrainingArguments,
    model_path: str | None,
    choices: ibm.AlignOptions,
    encoder: ibm.Encoder | None,
    log: Output | None,
) -> "Iterator[ibm.AlignmentStream]":
    """Open the text for aligning with the saved model, or else with one that is first trained on it."""
    model = None if model_path is None else ibm.load(model_path)
    load_encoder_with_notice(encoder)
    if model is None:
        with train_and_align_with_progress(text, training, choices, encoder, log) as stream:
            yield stream
        return
    options = training.options
    with contextlib.ExitStack() as stack:
        # The bar ends with tuning, and the stream stays.
        with show_training(text.quiet or options.tune is None) as progress:
            opening = model.open_stream(
                make_files(text),
                choices,
                encoder=encoder,
                tune=options.tune,
                last=options.last,
                threads=options.threads,
                cluster=options.cluster,
                temp_dir=options.temp_dir,
                progress=progress,
            )
            stream = stack.enter_context(opening)
        if options.tune is not None:
            report_tuning(stream.model, text.quiet)
        yield stream


class _ResultFiles(NamedTuple):
    """The open files for each kind of result. Those that the user did not ask for are None, or absent."""

    links: Output
    forward: Output | None
    reverse: Output | None
    scores: Output | None
    tokens: Sequence[Output]

    def write(self, block: "ibm.AlignedBlock") -> None:
        """Write a block's results at once, since a pipe's reader may be waiting for them."""
        writes = [(self.links, block.format_links())]
        if self.forward is not None:
            writes.append((self.forward, block.format_viterbi_links("forward")))
        if self.reverse is not None:
            writes.append((self.reverse, block.format_viterbi_links("reverse")))
        if self.scores is not None:
            writes.append((self.scores, block.format_scores()))
        if len(self.tokens) == 1:
            writes.append((self.tokens[0], block.format_tokens()))
        elif self.tokens:
            writes.extend(zip(self.tokens, block.format_token_sides(), strict=True))
        for file, data in writes:
            file.write(data)
            file.flush()


def main() -> None:
    """Run `ibm-align` on this process's arguments."""
    run(command)
