"""Write beads in each of the output formats."""

import json
from collections.abc import Iterable, Sequence

from ibm.tools.filtering.converting import write_sides, write_tmx
from ibm.tools.sentences.beads import Bead
from ibm_base.runtime.outputs import Output
from ibm_base.text.formats.units import Unit
from ibm_base.text.origins import Languages


def _format_cell(text: str) -> str:
    return " ".join(text.replace("\t", " ").splitlines())


def _write_ladder(beads: Iterable[Bead], output: Output) -> None:
    """Write hunalign's ladder. A rung has the numbers of sentences before a bead, and its confidence."""
    sources = targets = 0
    for bead in beads:
        output.write(f"{sources}\t{targets}\t{bead.confidence:g}\n".encode())
        sources, targets = sources + len(bead.source_sentences), targets + len(bead.target_sentences)
    output.write(f"{sources}\t{targets}\t0\n".encode())


def write_beads(beads: Iterable[Bead], outputs: Sequence[Output], format: str, languages: Languages) -> None:
    """Write beads in one of `BEAD_FORMATS`. Only "tsv" may have an output for each side."""
    units = (Unit(0, bead.source, bead.target) for bead in beads if bead.source and bead.target)
    if len(outputs) == 2:
        write_sides(units, outputs)
    elif format == "tmx":
        write_tmx(units, outputs[0], languages)
    elif format == "ladder":
        _write_ladder(beads, outputs[0])
    elif format == "jsonl":
        for bead in beads:
            outputs[0].write(f"{json.dumps(bead._asdict(), ensure_ascii=False)}\n".encode())
    else:
        for unit in units:
            outputs[0].write(f"{_format_cell(str(unit.source))}\t{_format_cell(str(unit.target))}\n".encode())
