"""Save and load the model file.

The file holds named arrays (`container.py`) and a JSON description with the format's version, the settings
and a checksum. It holds no code. Loading has four steps:

1. `_read_file` reads the bytes, and no more of them than a model could have.
2. `unpack` checks the version and the checksum.
3. `upgrade_model` fills in what an older format lacks.
4. `read_parameters` checks every size and index, and builds the `Parameters`.

docs/reference/model-file.md describes the format.
"""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from ibm.storage import container
from ibm.storage.container import BAD_JSON, LENGTH_BYTES, Contents, find_declared_size, find_header_end
from ibm.storage.migrations.model_files import upgrade_model
from ibm.storage.model_reader import SIDES, read_parameters
from ibm.storage.parameters import Parameters
from ibm.storage.stored_classifier import describe_classifier, list_classifier_arrays
from ibm.tables.lattice import DIRECTIONS
from ibm_base.runtime.arrays import Array
from ibm_base.runtime.compression import decompress_chunks
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.inputs import InputStream, PathLike, display_name
from ibm_base.runtime.threads import Threads

FORMAT_VERSION = 3
_DESCRIPTION_KEY = "ibm-aligner"  # The key of the container's metadata that holds the description.
_LONGEST_HEADER = 1 << 26  # In bytes. A file that declares a longer one is not a model.


class DamagedModel(AlignerError):
    """The file failed a check. Any other exception while loading is a fault of ours, or of the system."""


def to_bytes(parameters: Parameters) -> bytes:
    """Return the contents of a model's file, in the newest format."""
    description = {
        "format": FORMAT_VERSION,
        **describe_run(parameters),
        "twins": parameters.favours_identical_tokens,
        "decoder": describe_classifier(parameters.classifier),
        "ledger": {"keys": len(parameters.ledger.keys), "is_complete": parameters.ledger.is_complete},
    }
    arrays = dict(list_table_arrays(parameters)) | dict(parameters.ledger.arrays())
    if parameters.lexicon.own_counts is not None:
        arrays["pairs.own_counts"] = parameters.lexicon.own_counts
    return pack(description, arrays | list_classifier_arrays(parameters.classifier))


def load(path: PathLike, threads: Threads) -> Parameters:
    """Read a model file of any format up to the newest.

    Args:
        path: The file, which may be compressed.
        threads: The threads that build the translation table's index.

    Raises:
        DamagedModel: The file is not a model, or has been cut short or altered.
        AlignerError: The file cannot be read, or is of a newer format.
    """
    name = display_name(path)
    description, arrays = unpack(_read_file(path), name)
    upgrade_model(description, arrays)
    try:
        return read_parameters(description, arrays, threads)
    except AlignerError as error:
        raise DamagedModel(f"{name} is a damaged model ({error}): copy it again, or retrain") from error


def describe_run(parameters: Parameters) -> dict[str, Any]:
    """Return the part of the description that says how the model was trained."""
    return {
        "settings": asdict(parameters.settings),
        "history": [record._asdict() for record in parameters.history],
        "corpus_digest": parameters.corpus_digest,
    }


def _name_fields(prefix: str, arrays: Any) -> Iterator[tuple[str, Array]]:
    """Yield each field of a named tuple under the name `prefix.field`."""
    return ((f"{prefix}.{name}", array) for name, array in arrays._asdict().items())


def list_table_arrays(parameters: Parameters) -> Iterator[tuple[str, Array]]:
    """Yield the name and the array of each part of the vocabularies and of the tables that EM learns.

    Checkpoints identify a model by a digest of just these arrays, so a new kind of array belongs elsewhere.
    """
    lexicon, back_off = parameters.lexicon, parameters.back_off
    yield from _name_fields("pairs", lexicon.translation.pairs)
    yield "pairs.probabilities", lexicon.translation.probabilities
    yield "pairs.counts", lexicon.counts
    for number, side in enumerate(SIDES):
        yield f"{side}.vocabulary", np.frombuffer(parameters.vocabularies[number].to_bytes(), np.uint8)
        yield from _name_fields(side, lexicon.translation.words[number])
        yield f"{side}.totals", lexicon.totals[number]
        yield f"{side}.null_counts", lexicon.null_counts[number]
    for direction, tables in zip(DIRECTIONS, parameters.tables, strict=True):
        for name, table in tables.items():
            yield from _name_fields(f"{direction}.{name}", table)
    if back_off is None:
        return
    for name, value in _name_fields("back_off", back_off):
        if isinstance(value, np.ndarray):
            yield name, value
    for number, level in enumerate(back_off.levels):
        yield from _name_fields(f"back_off.{number}", level.pairs)
        yield f"back_off.{number}.counts", level.counts
        for side, keys, totals in zip(SIDES, level.keys, level.totals, strict=True):
            yield f"back_off.{number}.{side}_keys", keys
            yield f"back_off.{number}.{side}_totals", totals


def _compute_checksum(description: dict[str, Any], arrays: dict[str, Array]) -> str:
    digest = hashlib.sha256(json.dumps(description, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype} {array.shape}".encode())
        digest.update(array.reshape(-1).data)
    return digest.hexdigest()


def pack(description: dict[str, Any], arrays: dict[str, Array]) -> bytes:
    """Return the contents of a file with this description, these arrays and their checksum."""
    arrays = {name: np.require(array, requirements="C") for name, array in arrays.items()}
    with_checksum = {**description, "checksum": _compute_checksum(description, arrays)}
    return container.pack(arrays, {_DESCRIPTION_KEY: json.dumps(with_checksum, sort_keys=True)})


def unpack(data: Contents, name: str) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return a file's description, without its checksum, and its arrays.

    Args:
        data: The file's contents.
        name: The file's name, for messages.

    Raises:
        DamagedModel: The data is not a model, or its checksum does not hold.
        AlignerError: It is of a newer format.
    """
    try:
        metadata, _ = container.read_header(data)
        description = json.loads(metadata.get(_DESCRIPTION_KEY, "null"))
        if description is not None and description["format"] in range(1, FORMAT_VERSION + 1):
            # The arrays are views of the data, and kernels need them writable.
            _, arrays = container.unpack(bytearray(data) if isinstance(data, bytes) else data)
            checksum = description.pop("checksum")
            if checksum != _compute_checksum(description, arrays):
                raise ValueError("the checksum does not hold")
            return description, arrays
        is_newer = description is not None and description["format"] > FORMAT_VERSION
    except BAD_JSON as error:
        raise DamagedModel(
            f"{name} is a damaged model, cut short or altered: copy it again, or retrain"
        ) from error
    if is_newer:
        raise AlignerError(
            f"{name} is a model of format {description['format']}, and this version reads up to "
            f"{FORMAT_VERSION}: upgrade ibm-aligner"
        )
    raise _make_not_a_model_error(name)


def _read_file(path: PathLike) -> bytearray:
    """Read the file into memory, so that nothing which happens to it later can change the model.

    Reading stops once the bytes cannot be a model's, so even an endless stream is refused quickly.
    """
    name, source, data = display_name(path), InputStream(path), bytearray()
    try:
        chunks = decompress_chunks(iter(source.read, b""), name)

        def read_past(size: int) -> None:
            while len(data) <= size and (chunk := next(chunks, None)) is not None:
                data.extend(chunk)

        read_past(LENGTH_BYTES)
        if not data.startswith(b"{", LENGTH_BYTES) or find_header_end(data) > _LONGEST_HEADER:
            raise _make_not_a_model_error(name)
        read_past(find_header_end(data))
        read_past(find_declared_size(data))
        return data
    finally:
        source.close()


def _make_not_a_model_error(name: str) -> AlignerError:
    return DamagedModel(f"{name} is not a model: name a file that ibm-train wrote")
