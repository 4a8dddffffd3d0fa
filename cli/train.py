"""ibm-train: train a model on parallel text."""

import click

import ibm
from ibm.options import DIRECTION_CHOICES
from ibm_base.runtime.errors import UsageError
from ibm_base.runtime.outputs import open_outputs
from ibm_base.runtime.suffixes import check_suffix
from ibm_base.runtime.system import is_terminal

from .options.encoder import encoder_options, load_encoder_with_notice
from .options.headings import CommandWithHeadings, Heading
from .options.paths import FILE
from .options.text import TextInputs, text_options
from .options.training import KEEP_KNOWN, TrainingArguments, train_options
from .reporting import train_and_align_with_progress, train_with_progress
from .running import run


@click.command("ibm-train", cls=CommandWithHeadings)
@click.option("-o", "--output", metavar="MODEL", type=FILE, required=True, help="The model file to write.")
@Heading.TRAINING.option(
    "--direction",
    type=click.Choice(DIRECTION_CHOICES),
    help="The directions that the model holds. Forward is P(target | source).  [default: both]",
)
@click.option(
    "--alignments",
    metavar="FILE",
    type=FILE,
    help="Also align the training text, and write its links to this file.",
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
    output: str,
    direction: str | None,
    alignments: str | None,
    keep_known: bool,
) -> None:
    """Train a word alignment model on parallel text, and save it for `ibm-align -m`.

    The text is two files with one sentence on each line. It may also be one file, or standard input, with
    `source ||| target` or tab-separated columns on each line. Add --tokenize if it is raw text, with
    punctuation joined to the words. One file may also be TMX, XLIFF, PO, MO, CSV, JSON lines, Parquet or
    xlsx.

    \b
    Examples:
      ibm-train corpus.en corpus.fr -o model.ibm
      ibm-train corpus.en corpus.fr -o model.ibm --schedule "5xM1, 5xM2, transfer, 3xM3"
    """
    if output == "-" and is_terminal(1):
        raise UsageError("a model is binary, and standard output is a terminal: give -o a file name")
    for path in (output, alignments):
        check_suffix(path, ())
    choices = ibm.AlignOptions(keep_known=keep_known)
    if alignments is not None:
        choices.check_against(training.options, uses_encoder=encoder is not None)
    elif keep_known:
        raise UsageError("--keep-known is about the links of --alignments: give that too, or drop it")
    elif encoder is not None and training.options.tune is None:
        raise UsageError("training uses no encoder: add --tune or --alignments, or give it to ibm-align")

    inputs = (*text.paths, *training.inputs)
    with open_outputs([output, alignments, training.log], inputs) as (model_file, links_file, log):
        assert model_file is not None
        load_encoder_with_notice(encoder)
        if links_file is None:
            model_file.write(train_with_progress(text, training, encoder, log).to_bytes())
            return
        with train_and_align_with_progress(text, training, choices, encoder, log) as stream:
            model_file.write(stream.model.to_bytes())
            for block in stream.blocks():
                links_file.write(block.format_links())


def main() -> None:
    """Run `ibm-train` on this process's arguments."""
    run(command)
