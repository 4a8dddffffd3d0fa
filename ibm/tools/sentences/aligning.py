"""Lead a run from the files to the beads, and leave out the documents that are no translations."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ibm.classifier.encoder.choice import Encoder, load_encoder_network
from ibm.classifier.encoder.sentence_vectors import compute_sentence_vectors
from ibm.model import Model, get_aligner
from ibm.options import Progress
from ibm.tools.sentences.band import Path
from ibm.tools.sentences.beads import Bead
from ibm.tools.sentences.documents import DocumentPair, read_document
from ibm.tools.sentences.knowledge import check_model_fits, count_dictionary_entries, count_model_links
from ibm.tools.sentences.lexicon import join_stem_pairs
from ibm.tools.sentences.meanings import prepare_vectors
from ibm.tools.sentences.passes import align_sides
from ibm.tools.sentences.relatedness import find_translations
from ibm.tools.sentences.sides import build_side
from ibm.tools.sentences.splitting import SplitText
from ibm_base.runtime.arrays import Floats
from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.errors import AlignerError, CheckError
from ibm_base.runtime.inputs import PathLike
from ibm_base.runtime.threads import Threads
from ibm_base.runtime.warning_log import warn
from ibm_base.text.options import TextOptions


@dataclass(frozen=True)
class Job:
    """The checked arguments of a run. `api.align_sentences` describes them."""

    pairs: Sequence[DocumentPair]
    are_folders: bool
    has_lines: tuple[bool, bool]
    options: TextOptions
    model: Model | None
    dictionary: PathLike | None
    encoder: Encoder | None
    threads: int
    progress: Callable[[Progress], None]


class _Document(NamedTuple):
    pair: DocumentPair
    texts: tuple[SplitText, SplitText]


class AlignedDocument(NamedTuple):
    """A document's sentences, and the path through them, which numbers them from zero."""

    name: str
    texts: tuple[SplitText, SplitText]
    path: Path

    def list_beads(self) -> Iterator[Bead]:
        """Yield the beads in order. They have all the numbers of both sides, those of blank lines too."""
        points = self.path.sources.tolist(), self.path.targets.tolist()
        done = [0, 0]  # Each side's first number that no bead has yet.
        for step, confidence in enumerate(self.path.confidences.tolist()):
            numbers: list[list[int]] = [[], []]
            for side, text in enumerate(self.texts):
                if (first := points[side][step]) < (end := points[side][step + 1]):
                    yield from self._list_blank_lines(side, done[side], text.numbers[first])
                    done[side] = text.numbers[end - 1] + 1
                    numbers[side] += range(text.numbers[first], done[side])
            source, target = (
                text.join(*own[step : step + 2]) for text, own in zip(self.texts, points, strict=True)
            )
            yield Bead(self.name, numbers[0], numbers[1], source, target, round(confidence, 4))
        for side, text in enumerate(self.texts):
            yield from self._list_blank_lines(side, done[side], text.count)

    def _list_blank_lines(self, side: int, first: int, end: int) -> Iterator[Bead]:
        for number in range(first, end):
            yield Bead(self.name, [] if side else [number], [number] if side else [], "", "", 1.0)


def _leave_out(job: Job, problem: str, advice: str) -> bool:
    """Fail a check for a single document, or warn that one of a folder is left out. Say whether it is."""
    try:
        fail_check(f"{problem}: {advice}")
    except CheckError:
        if not job.are_folders:
            raise
        warn(f"{problem}, so they are left out")
        return True
    return False


def _read_documents(job: Job) -> Iterator[_Document]:
    """Yield the documents that have two different texts."""
    languages = job.options.languages or ("en", "en")
    for number, pair in enumerate(job.pairs):
        job.progress(Progress(number / len(job.pairs), "reading"))
        source, target = (
            read_document(pair[1 + k], side, job.has_lines[k], languages[k], job.options.encoding)
            for k, side in enumerate(("source", "target"))
        )
        if not (source.sentences and target.sentences):
            problem = (
                f"there is no text in the {'second' if source.sentences else 'first'} of {pair.describe()}"
            )
            if not job.are_folders:
                raise AlignerError(f"{problem}: give a document and its translation")
            warn(f"{problem}, so they are left out")
        elif source.sentences != target.sentences or not _leave_out(
            job, f"{pair.describe()} have the same text", "give a document and its translation"
        ):
            yield _Document(pair, (source, target))


def _encode(
    job: Job, encoder: Encoder, texts: Sequence[Sequence[SplitText]], threads: Threads
) -> list[Floats]:
    """Return the vectors of each side's sentences."""
    by_side = [[sentence for text in own for sentence in text.list_sentences_to_compare()] for own in texts]
    sentences = [*by_side[0], *by_side[1]]
    vectors = compute_sentence_vectors(
        load_encoder_network(encoder),
        sentences,
        threads,
        lambda done: job.progress(Progress(done / len(sentences), "encoding")),
    )
    return np.split(vectors, [len(by_side[0])])


def align_documents(job: Job) -> list[AlignedDocument]:
    """Read and align the documents.

    Raises:
        CheckError: The only document, or every document of the folders, is no translation.
        AlignerError: An input cannot be read, or there is no text.
    """
    documents = list(_read_documents(job))
    if not documents:
        raise AlignerError("every document was left out, so there is nothing to align")
    texts = [[document.texts[k] for document in documents] for k in (0, 1)]
    sides = build_side(texts[0]), build_side(texts[1])
    known = []
    if job.model is not None:
        check_model_fits(get_aligner(job.model).parameters, texts)
        known.append(count_model_links(get_aligner(job.model).parameters, sides))
    if job.dictionary is not None:
        known.append(count_dictionary_entries(job.dictionary, sides, job.options))
    with Threads(job.threads) as threads:
        vectors = None
        if job.encoder is not None:
            raw = _encode(job, job.encoder, texts, threads)
            vectors = [prepare_vectors(own, side.lengths) for own, side in zip(raw, sides, strict=True)]
        alignments = align_sides(sides, join_stem_pairs(known), vectors, threads, job.progress)

    aligned = []
    verdicts = find_translations(sides, alignments)
    for (pair, own_texts), alignment, is_translation in zip(documents, alignments, verdicts, strict=True):
        if is_translation or not _leave_out(
            job,
            f"{pair.describe()} do not seem to translate each other",
            "check that they are the same document, with its parts in the same order",
        ):
            sources, targets, confidences = alignment.path
            aligned.append(
                AlignedDocument(
                    pair.name, own_texts, Path(sources - sources[0], targets - targets[0], confidences)
                )
            )
    if not aligned:
        fail_check("no document seems to translate its partner: check the two folders and their files' names")
    return aligned
