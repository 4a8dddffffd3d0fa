"""Lay out the scores of one or more systems, as text or as JSON, and their scores for each pair."""

import csv
import io
import json
from collections.abc import Iterator, Sequence
from typing import Any

from ibm_base.runtime.terminal_text import escape_invisible
from ibm_base.text.formats.formulas import guard_formulas
from symmetrize.evaluation.aer import Score
from symmetrize.evaluation.results import SystemScore


def list_counts(result: SystemScore) -> dict[str, int]:
    """Return |A|, |S|, |P|, |A ∩ S| and |A ∩ P|, by their names in JSON."""
    found, sure, sure_found, possible_found = result.score
    possible = {} if result.possible is None else {"possible": result.possible}
    return {
        "found": found,
        "sure": sure,
        **possible,
        "sure_found": sure_found,
        "possible_found": possible_found,
    }


def format_text(
    names: Sequence[str], results: Sequence[SystemScore], alpha: float | None, has_counts: bool
) -> Iterator[str]:
    """Yield a line for each system, in percent, and then its comparison with the first and its errors."""
    names = [escape_invisible(name) for name in names]
    width = max(map(len, names))
    for name, result in zip(names, results, strict=True):
        score = result.score
        label = f"{name:{width}}  " if len(results) > 1 else ""
        interval = ""
        if result.aer_interval:
            low, high = result.aer_interval
            interval = f" (95% interval {low:.2%} to {high:.2%})"
        weighted = "" if alpha is None else f"  F({alpha:g}) {score.f_measure(alpha):.2%}"
        counts = [f"  {kind} {count}" for kind, count in list_counts(result).items() if has_counts]
        yield (
            f"{label}AER {score.aer:.2%}{interval}  "
            f"precision {score.precision:.2%}  recall {score.recall:.2%}  F1 {score.f1:.2%}"
            f"{weighted}{''.join(counts)}"
        )
    for name, result in zip(names, results, strict=True):
        if result.against_first:
            difference, (low, high), p_value = result.against_first
            yield (
                f"{name} against {names[0]}: AER {100 * difference:+.2f} points "
                f"(95% interval {100 * low:+.2f} to {100 * high:+.2f}), p = {p_value:.3g}"
            )
    for name, result in zip(names, results, strict=True):
        for kind, errors in (("wrong", result.wrong), ("missed", result.missed)):
            if errors is not None:
                whose = f" of {name}" if len(results) > 1 else ""
                yield f"\ncommonest {kind} links{whose}:{'' if errors else ' none'}"
                for source, target, times in errors:
                    yield f"{times:>7}  {escape_invisible(source)}  {escape_invisible(target)}"


def format_json(
    names: Sequence[str], results: Sequence[SystemScore], alpha: float | None, as_lines: bool
) -> Iterator[str]:
    """Yield an object for each system, each on its own line or, unless `as_lines`, several in one array."""
    records = [_make_record(name, result, alpha) for name, result in zip(names, results, strict=True)]
    if as_lines or len(records) == 1:
        yield from map(json.dumps, records)
    else:
        yield json.dumps(records)


def _list_measures(score: Score, alpha: float | None) -> dict[str, float]:
    measures = {"aer": score.aer, "precision": score.precision, "recall": score.recall, "f1": score.f1}
    return measures if alpha is None else measures | {"alpha": alpha, "f_measure": score.f_measure(alpha)}


def _make_record(name: str, result: SystemScore, alpha: float | None) -> dict[str, Any]:
    record: dict[str, Any] = {"file": name, **_list_measures(result.score, alpha), "pairs": result.pairs}
    record |= list_counts(result)
    if result.aer_interval:
        record |= {"aer_interval": result.aer_interval, "resamples": result.resamples, "seed": result.seed}
    if result.against_first:
        difference, interval, p_value = result.against_first
        record |= {"difference": difference, "difference_interval": interval, "p_value": p_value}
    for kind, errors in (("wrong", result.wrong), ("missed", result.missed)):
        if errors is not None:
            record[kind] = [{"source": source, "target": target, "count": n} for source, target, n in errors]
    return record


def format_pairs(
    names: Sequence[str], results: Sequence[SystemScore], alpha: float | None, file_format: str
) -> Iterator[str]:
    """Yield a whole line for each system and pair, as "jsonl", or as "tsv" or "csv" below a header."""
    is_header_due = file_format != "jsonl"
    for name, result in zip(names, results, strict=True):
        if file_format != "jsonl":
            name = _format_cell(name, is_tsv=file_format == "tsv")
        for pair in result.pair_scores or ():
            record: dict[str, Any] = {"file": name, "pair": pair.pair, "line": pair.line}
            record |= _list_measures(pair.score, alpha) | {"aer": pair.aer} | pair.score._asdict()
            if file_format == "jsonl":
                yield f"{json.dumps(record)}\n"
                continue
            separator = "\t" if file_format == "tsv" else ","
            if is_header_due:
                is_header_due = False
                yield f"{separator.join(record)}\n"
            cells = (f"{value:.6g}" if isinstance(value, float) else value for value in record.values())
            yield separator.join("" if cell is None else str(cell) for cell in cells) + "\n"


def _format_cell(text: str, is_tsv: bool) -> str:
    """Return a text as one cell, which a spreadsheet will not compute."""
    text = guard_formulas(escape_invisible(text), is_tsv)
    if is_tsv:
        return text
    csv.writer(cell := io.StringIO(), lineterminator="").writerow([text])
    return cell.getvalue()
