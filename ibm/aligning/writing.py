"""Writing the results of aligning: Pharaoh links, A3.final, JSON lines and scores."""

import json
from dataclasses import replace

from bitext.errors import UsageError
from ibm.aligning.aligner import Alignment, per_word
from ibm.aligning.request import Request
from ibm.evidence.batch import AnnotatedShard
from symmetrize.giza import format_giza
from symmetrize.links import format_pharaoh, to_lists


def request_for_format(request: Request, form: str) -> Request:
    """The request, with whatever else the format shows."""
    if form == "giza" and request.method is not None:
        raise UsageError(
            "A3.final holds one direction's Viterbi links: give --direction forward or reverse, "
            "with neither --symmetrize nor --threshold"
        )
    return replace(request, scores=request.scores or form == "giza", link_posteriors=form == "jsonl")


def format_scores(shard: AnnotatedShard, result: Alignment, request: Request) -> bytes:
    rows = per_word(result.log_likelihoods, shard.words, request.directions).tolist()
    return "".join("\t".join(f"{score:.4f}" for score in row) + "\n" for row in rows).encode()


def format_links(shard: AnnotatedShard, result: Alignment, request: Request, form: str) -> bytes:
    if form == "pharaoh":
        return format_pharaoh(result.links)
    assert shard.block is not None, "this format needs the text as it was written"
    pairs = shard.block.tokens()
    if form == "giza":
        scores = result.log_likelihoods[:, 0].tolist()
        return format_giza(pairs, result.links, request.directions == (1,), scores, shard.block.first_line)
    posteriors = iter(result.link_posteriors.tolist())
    lines = (
        {
            "source": source,
            "target": target,
            "links": links,
            "posteriors": [round(next(posteriors), 4) for _ in links],
        }
        for (source, target), links in zip(pairs, to_lists(result.links), strict=True)
    )
    text = "".join(json.dumps(line, ensure_ascii=False) + "\n" for line in lines)
    # Some readers end a line at these, so they are written as escapes.
    for separator in "\x85\u2028\u2029":
        text = text.replace(separator, f"\\u{ord(separator):04x}")
    return text.encode()
