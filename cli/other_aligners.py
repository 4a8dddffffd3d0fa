"""Tell a user who kept another aligner's flag what to write here. docs/how-to/switch.md has more."""

import re
from collections.abc import Sequence

from ibm_base.runtime.errors import UsageError

_NOT_NEEDED = "leave out fast_align's -d, -o and -v"
_ATOOLS = "in place of atools, run ibm-sym METHOD FORWARD REVERSE"
_EFLOMAL_TEXT = "in place of eflomal's -s and -t, name the two files with no flags"
_ADVICE_FOR_TRAINING = {
    "-i": f"in place of fast_align's -i, name the file with no flag, and {_NOT_NEEDED}",
    "-d": _NOT_NEEDED,
    "-v": _NOT_NEEDED,
    "-I": "in place of fast_align's -I, leave the iterations to the default, or give --schedule",
    "-N": "fast_align's -N is --no-null here",
    "-p": "in place of fast_align's -p, save a model with ibm-train -o MODEL",
    "-s": _EFLOMAL_TEXT,
    "-t": _EFLOMAL_TEXT,
}
_ADVICE = {
    "ibm-train": _ADVICE_FOR_TRAINING,
    "ibm-align": {
        **_ADVICE_FOR_TRAINING,
        "-r": "fast_align's -r is --direction reverse here, and eflomal's is --reverse FILE",
        "-f": "fast_align's -f is -m MODEL here, and eflomal's is --forward FILE",
    },
    "ibm-sym": dict.fromkeys(("-i", "-j", "-c"), _ATOOLS),
}


def find_advice(program: str, flag: str) -> str | None:
    """Return what to write in place of a flag that `program` lacks, if it is a well-known aligner's."""
    return _ADVICE.get(program, {}).get(flag)


def refuse_joined_flags(program: str, arguments: Sequence[str]) -> None:
    """Stop at fast_align's flags written as one, such as `-ov`, which would name an output file `v`."""
    if program not in ("ibm-align", "ibm-train"):
        return
    for argument in arguments:
        if re.fullmatch("-o[dvr]{1,3}", argument):
            raise UsageError(
                f"{argument} looks like fast_align's flags: leave them out (its -r is --direction reverse), "
                f"or write -o {argument[2:]} if that is the output's name"
            )
