"""Word classes for Models 4 and 5: read from files in mkcls's format, or induced from the corpus."""

from collections.abc import Iterator

import numpy as np

from bitext.errors import AlignerError
from bitext.sources import PathLike, display_name
from bitext.streams import open_lines
from bitext.vocabulary import Vocabulary, normalise
from ibm.corpus.exchange_algorithm import count_bigrams, induce_classes
from ibm.corpus.training_data import TrainingData
from ibm.engine.arrays import Ints
from ibm.engine.threads import Threads
from ibm.options.settings import MOST_CLASSES, Settings


def classes_of(data: TrainingData, settings: Settings, threads: Threads) -> tuple[Ints, Ints]:
    """The class of each source word and of each target word, numbered from 0."""

    def of_side(side: int) -> Ints:
        vocabulary, path = data.vocabularies[side], data.class_files[side]
        if path is not None:
            return read_classes(path, vocabulary)
        bigrams = count_bigrams((shard[side] for shard in data.corpus.shards), len(vocabulary))
        return induce_classes(bigrams, settings.classes)

    source, target = threads.map(of_side, (0, 1))
    return source, target


def _entries(path: PathLike) -> Iterator[tuple[int, str, int]]:
    """Each line's number, word and class."""
    with open_lines(path) as reader:
        lines = (line for block in reader for line in block.split(b"\n")[:-1])
        for number, line in enumerate(lines, 1):
            fields = [field for field in line.replace(b"\t", b" ").split(b" ") if field]
            if len(fields) == 2 and fields[1].isdigit() and len(fields[1]) < 100:
                yield number, fields[0].decode(), int(fields[1])
            elif fields:
                raise AlignerError(
                    f"{reader.name}, line {number}: expected a word, a tab and the number of its class, as "
                    f"mkcls writes them (not its .cats file), but found {line.decode()[:60]!r}"
                )


def read_classes(path: PathLike, vocabulary: Vocabulary) -> Ints:
    """Words that the file lacks join the class with the most words, which is where rare words gather."""
    name = display_name(path)
    listed: dict[str, int] = {}
    labels: dict[int, int] = {}  # By word id.
    for number, spelling, label in _entries(path):
        word = normalise(spelling, vocabulary.fold_case)
        if word not in vocabulary.ids:
            continue
        if listed.setdefault(spelling, label) != label:
            raise AlignerError(
                f"{name}, line {number}: {spelling!r} is already in class {listed[spelling]}: "
                "give each word one class"
            )
        # Of "The" and "the", the spelling that the vocabulary has decides, or else the first.
        if spelling == word or vocabulary.ids[word] not in labels:
            labels[vocabulary.ids[word]] = label
    if not labels:
        raise AlignerError(
            f"{name} lists no word of its side of the text: check that --source-classes and "
            "--target-classes name the right files"
        )
    numbers = {label: number for number, label in enumerate(sorted(set(labels.values())))}
    if len(numbers) > MOST_CLASSES:
        raise AlignerError(
            f"{name} has {len(numbers):,} classes, and at most {MOST_CLASSES} are possible: "
            "cluster the words into fewer"
        )
    known = [numbers[label] for label in labels.values()]
    classes = np.full(len(vocabulary), np.bincount(known).argmax(), np.int32)
    classes[list(labels)] = known
    return classes
