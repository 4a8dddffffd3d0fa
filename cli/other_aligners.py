"""Tell a user who kept another aligner's flag what to write here. docs/how-to/switch.md has more."""

_NOT_NEEDED = "leave out fast_align's -d, -o and -v"
_ATOOLS = "in place of atools, run ibm-sym METHOD FORWARD REVERSE"
_EFLOMAL_TEXT = "in place of eflomal's -s and -t, name the two files with no flags"
_TRAINING_FLAGS = {
    "-i": f"in place of fast_align's -i, name the file with no flag, and {_NOT_NEEDED}",
    "-d": _NOT_NEEDED,
    "-v": _NOT_NEEDED,
    "-s": _EFLOMAL_TEXT,
    "-t": _EFLOMAL_TEXT,
}
_ADVICE = {
    "ibm-train": _TRAINING_FLAGS,
    "ibm-align": {
        **_TRAINING_FLAGS,
        "-r": "fast_align's -r is --direction reverse here, and eflomal's is --reverse FILE",
        "-f": "fast_align's -f is -m MODEL here, and eflomal's is --forward FILE",
    },
    "ibm-sym": dict.fromkeys(("-i", "-j", "-c"), _ATOOLS),
}


def find_advice(program: str, flag: str) -> str | None:
    """Return what to write in place of a flag that `program` lacks, if it is a well-known aligner's."""
    return _ADVICE.get(program, {}).get(flag)
