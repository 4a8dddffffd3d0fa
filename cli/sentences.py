"""ibm-sentences: align the sentences of documents and their translations."""

import contextlib

import click

import ibm
from ibm.tools.sentences import BEAD_FORMATS, WRITING_STAGE, BeadCounts, align_sentence_files

from .options.encoder import encoder_options
from .options.headings import CommandWithHeadings
from .options.paths import FILE
from .options.text import ENCODING, NO_CHECKS, QUIET, THREADS
from .reporting import progress_bar
from .running import announce_compiling, note, run


def _format_summary(counts: BeadCounts) -> str:
    """Say how many beads there are of each kind, commonest first."""
    total = sum(counts.shapes.values())
    documents = "1 document" if counts.documents == 1 else f"{counts.documents:,} documents"
    lines = [f"{total:,} {'bead' if total == 1 else 'beads'} in {documents}, by source and target sentences:"]
    for (sources, targets), count in counts.shapes.items():
        remark = "" if sources and targets else f"  (only in the {'source' if sources else 'target'})"
        lines.append(f"{count:>12,}  {sources}-{targets}{remark}")
    if counts.doubtful:
        lines.append(f"not written: {counts.doubtful:,} below --min-confidence")
    return "\n".join(lines)


@click.command("ibm-sentences", cls=CommandWithHeadings)
@click.argument("source", type=FILE)
@click.argument("target", type=FILE)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=FILE,
    multiple=True,
    help="Write to this file. Give it twice for a source and a target file.  [default: standard output]",
)
@click.option(
    "--lines",
    is_flag=True,
    help="The text has one sentence on each line already, so do not split it into sentences.",
)
@click.option(
    "--languages",
    metavar="S,T",
    help="The two language codes, such as en,de. They choose the rules for splitting sentences, and "
    "are written into TMX.  [default: from the inputs' names]",
)
@click.option(
    "--format",
    "asked_format",
    type=click.Choice(BEAD_FORMATS, case_sensitive=False),
    help="The output's format.  [default: from the suffix of -o, else tsv]",
)
@click.option(
    "--min-confidence",
    metavar="X",
    type=float,
    default=0.0,
    help="Write only the beads whose confidence, from 0 to 1, is at least X.",
)
@click.option(
    "-m", "--model", metavar="MODEL", type=FILE, help="Also use the word translations of this saved model."
)
@click.option(
    "--dictionary",
    metavar="FILE",
    type=FILE,
    help="Also use the translations in this dictionary or glossary.",
)
@encoder_options
@ENCODING
@NO_CHECKS
@THREADS
@QUIET
@click.version_option(package_name="ibm-aligner")
def command(
    source: str,
    target: str,
    output: tuple[str, ...],
    lines: bool,
    languages: str | None,
    asked_format: str | None,
    min_confidence: float,
    model: str | None,
    dictionary: str | None,
    encoder: ibm.Encoder | None,
    encoding: str | None,
    threads: int | None,
    quiet: bool,
) -> None:
    """Find which sentences of a document and of its translation belong together.

    SOURCE and TARGET are two text files, or two folders whose files are paired by name. What is learnt from
    one document in a folder helps to align the others.

    The result is a list of beads. A bead is one or a few sentences together with their translation. By
    default, each bead that has both sides is written on a line, ready for `ibm-align --tokenize`. With
    `--format jsonl`, the output also has the untranslated sentences and each bead's confidence.

    \b
    Examples:
      ibm-sentences manual.en.txt manual.de.txt -o pairs.tsv
      ibm-sentences en/ de/ --min-confidence 0.9 -o memory.tmx
      ibm-sentences text.en text.de --lines -o aligned.en -o aligned.de
    """
    announce_compiling(quiet)
    with contextlib.ExitStack() as bar:
        move = bar.enter_context(progress_bar(quiet, total=1, bar_format="{desc} {percentage:3.0f}% {bar}"))

        def show(progress: ibm.Progress) -> None:
            if progress.stage == WRITING_STAGE:
                bar.close()  # The beads may be written to the same terminal.
            else:
                move(progress.done, progress.stage)

        counts = align_sentence_files(
            source,
            target,
            output or "-",
            format=asked_format,
            min_confidence=min_confidence,
            lines=lines,
            languages=None if languages is None else tuple(code.strip() for code in languages.split(",")),
            model=model,
            dictionary=dictionary,
            encoder=encoder,
            encoding=encoding,
            threads=threads,
            progress=show,
        )
    if not quiet:
        note(_format_summary(counts))


def main() -> None:
    """Run ibm-sentences."""
    run(command)
