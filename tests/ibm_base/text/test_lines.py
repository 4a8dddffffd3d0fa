import bz2
import codecs
import gzip
import itertools
import lzma
import os
import random
import subprocess
import sys
import tarfile
import zipfile

import pytest

from ibm_base.runtime import compression, inputs
from ibm_base.runtime.errors import AlignerError, UsageError
from ibm_base.text import lines as line_reading
from ibm_base.text.lines import open_lines, read_in_step

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

TEXT = "L'été à Besançon\n\nœuf € « là »\nfin\n"
COMPRESSORS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress, "zstd": zstd.compress}


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "text").write_bytes(data)
        with open_lines(tmp_path / "text", **options) as reader:
            blocks = list(reader)
        assert all(block.endswith(b"\n") for block in blocks)
        assert reader.lines == b"".join(blocks).count(b"\n")
        return b"".join(blocks).decode()

    return read


def in_step(first, second):
    with open_lines(first) as left, open_lines(second) as right:
        blocks = list(read_in_step(left, right))
    assert all(a.count(b"\n") == b.count(b"\n") and a[-1] == b[-1] == 10 for a, b in blocks)
    return [b"".join(side) for side in zip(*blocks, strict=True)]


@pytest.mark.parametrize("seed", range(40))
def test_every_way_of_saving_a_text_reads_the_same_in_chunks_of_any_size(seed, read, monkeypatch):
    rng = random.Random(seed)
    for _ in range(10):
        size = rng.choice([1, 2, 3, 7, 1000])
        monkeypatch.setattr(inputs, "CHUNK_BYTES", size)
        monkeypatch.setattr(compression, "CHUNK_BYTES", size)
        lines = ["".join(rng.choices("ab é語😀\t\f\x85\u2028", k=rng.randrange(6))) for _ in range(8)] + ["z"]
        end = rng.choice(["\n", "\r\n", "\r"])
        text = end.join(lines) + rng.choice([end, ""])
        marked = rng.choice(["utf-8", "utf-16-le", "utf-16-be"])
        data = rng.choice([text.encode(), ("\ufeff" + text).encode(marked)])
        if pack := rng.choice([None, None, gzip.compress, bz2.compress, zstd.compress]):
            cut = rng.randrange(len(data))
            data = pack(data[:cut]) + pack(data[cut:])
        assert read(data) == "\n".join(lines) + "\n"


@pytest.mark.parametrize("name", COMPRESSORS)
def test_compression_is_detected_from_content_and_members_may_be_padded(name, read):
    member = COMPRESSORS[name](TEXT.encode())
    assert read(member + bytes(8) + member) == TEXT * 2
    assert read(COMPRESSORS[name](b"")) == ""


@pytest.mark.parametrize("name", COMPRESSORS)
def test_cut_or_damaged_compressed_data_is_refused_by_name(name, read):
    data = COMPRESSORS[name](TEXT.encode())
    for bad in [data[:cut] for cut in range(10, len(data), 5)] + [data + b"trailing rubbish"]:
        with pytest.raises(AlignerError, match=f"text .*{name}"):
            read(bad)


def test_text_that_starts_like_bzip2_is_text(read):
    assert read(b"BZh9 is a word\n") == "BZh9 is a word\n"


def test_marks_are_dropped_at_the_start_of_any_line_only(read):
    assert read("\ufeffa\n\ufeffb\ufeff\n\ufeff".encode()) == "a\nb\ufeff\n"


def test_a_lone_cr_ends_no_line_in_a_file_that_has_lf(read):
    assert read(b"a\rb\r\r\nc\r") == "a\rb\nc\n"


@pytest.mark.parametrize("size", [1, 7, 1000])
@pytest.mark.parametrize(
    "foreign", ["été".encode("cp1252"), "дом".encode("cp1251"), "家".encode("shift_jis")]
)
def test_bytes_that_are_not_utf_8_are_refused_by_line(foreign, size, read, monkeypatch):
    monkeypatch.setattr(inputs, "CHUNK_BYTES", size)
    with pytest.raises(AlignerError, match=r"text, line 5: this is not utf-8 text.*--encoding"):
        read(TEXT.encode() + foreign + b"\nmore\n")


@pytest.mark.parametrize("size", [1, 7, 1000])
@pytest.mark.parametrize("saved_as", ["utf-8", "cp1252"])
def test_a_named_encoding_does_not_garble_the_file_that_is_utf_8(saved_as, size, read, monkeypatch):
    monkeypatch.setattr(inputs, "CHUNK_BYTES", size)
    for text in (TEXT, "plain\n" * 3 + "2 €\n", "café"):
        assert read(text.encode(saved_as), encoding="cp1252") == text.removesuffix("\n") + "\n"


@pytest.mark.parametrize("order", ["le", "be"])
def test_utf_32_is_read_once_it_is_named(order, read):
    data = ("\ufeff" + TEXT).encode(f"utf-32-{order}")
    with pytest.raises(AlignerError, match="--encoding"):
        read(data)
    assert read(data, encoding="utf-32") == TEXT


def test_a_named_encoding_is_used_unless_a_mark_says_otherwise(read):
    assert read("日本語\n".encode("shift_jis"), encoding="shift_jis") == "日本語\n"
    assert read(TEXT.encode("utf-16-le"), encoding="utf-16-le") == TEXT
    assert read(codecs.BOM_UTF8 + TEXT.encode(), encoding="latin-1") == TEXT


@pytest.mark.parametrize(
    ("data", "encoding"),
    [(b"a\nb\n\xe9 c\nd\n", "utf-8"), (b"a\nb\n\xe8\xaa", "utf-8"), ("a\nb\nc".encode("utf-16")[:-1], None)],
)
def test_bytes_that_break_a_known_encoding_are_refused_by_line(data, encoding, read):
    with pytest.raises(AlignerError, match=r"text, line 3: .*--encoding"):
        read(data, encoding=encoding)


@pytest.mark.parametrize("encoding", ["klingon", "hex", "rot13", "", "idna", "punycode"])
def test_a_name_that_is_no_text_encoding_is_bad_usage(encoding, read):
    with pytest.raises(UsageError, match="--encoding"):
        read(b"a\n", encoding=encoding)


def test_utf_16_with_neither_a_mark_nor_whole_characters_is_refused(read):
    with pytest.raises(AlignerError, match="not utf-16 text"):
        read(bytes.fromhex("6100620000dc6300"), encoding="utf-16")


def test_unmarked_utf_16_is_refused_with_the_flag_that_reads_it(read):
    for text in (TEXT, "only ASCII\n"):
        with pytest.raises(AlignerError, match=r"--encoding.* utf-16-le"):
            read(text.encode("utf-16-le"))


def test_archives_are_refused_as_archives(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "zip", "w") as archive:
        archive.writestr("corpus", TEXT)
    with tarfile.open(tmp_path / "tar", "w:gz") as archive:
        archive.add(tmp_path / "zip", "corpus")
    for kind in ("zip", "tar"):
        with pytest.raises(AlignerError, match=f"a {kind} archive"):
            read((tmp_path / kind).read_bytes())


def test_a_line_may_reach_the_limit_but_not_pass_it(read):
    line = b"x" * line_reading.MAX_LINE_BYTES
    assert len(read(b"a\n" + line + b"\n")) == len(line) + 3
    with pytest.raises(AlignerError, match="line 2: the line is longer than 16 MiB"):
        read(b"a\n" + line + b"x\n")


def test_an_endless_line_is_refused():
    with subprocess.Popen("yes | tr -d '\\n'", shell=True, stdout=subprocess.PIPE) as writer:
        path = f"/dev/fd/{writer.stdout.fileno()}"
        with open_lines(path) as reader, pytest.raises(AlignerError, match="16 MiB"):
            next(reader)


@pytest.mark.parametrize(("name", "reason"), [("absent", "No such file"), ("", "folder")])
def test_an_unreadable_input_fails_at_open(name, reason, tmp_path):
    with pytest.raises(AlignerError, match=f"cannot read .*{name}: .*{reason}"), open_lines(tmp_path / name):
        pass


def test_a_pipe_yields_each_line_without_waiting_for_more():
    source, sink = os.pipe()
    with open_lines(f"/dev/fd/{source}") as reader:
        os.write(sink, b"B\nunfini")
        assert next(reader) == b"B\n"
        os.write(sink, b"shed\n")
        assert next(reader) == b"unfinished\n"
        os.close(sink)
        assert list(reader) == []
    os.close(source)


@pytest.mark.parametrize("seed", range(5))
def test_blocks_in_step_have_equal_lines_and_lose_nothing(seed, tmp_path, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(inputs, "CHUNK_BYTES", rng.choice([50, 5000]))
    monkeypatch.setattr(line_reading, "MAX_BLOCK_LINES", 700)
    texts = [b"".join(b"x" * rng.randrange(width) + b"\n" for _ in range(3000)) for width in (2, 30)]
    rng.shuffle(texts)
    for name, text in zip("ab", texts, strict=True):
        (tmp_path / name).write_bytes(text)
    assert in_step(tmp_path / "a", tmp_path / "b") == texts


@pytest.mark.parametrize(("first", "second"), [(1000, 1002), (1002, 1000), (0, 2)])
def test_unequal_line_counts_are_both_reported(first, second, tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "CHUNK_BYTES", 3)
    (tmp_path / "a").write_text("x\n" * first)
    (tmp_path / "b").write_text("x\n" * second)
    with pytest.raises(AlignerError, match=f"a has {first:,} lines but .*b has {second:,} lines"):
        in_step(tmp_path / "a", tmp_path / "b")


def test_an_endless_pipe_beside_a_short_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(line_reading, "_MAX_SURPLUS_BYTES", 1000)
    (tmp_path / "a").write_text("x\n")
    endless = subprocess.Popen(["yes"], stdout=subprocess.PIPE)
    with endless, pytest.raises(AlignerError, match=r"1 line but .* at least"):
        in_step(tmp_path / "a", f"/dev/fd/{endless.stdout.fileno()}")


WRITERS = {
    "interleaved": "x, y = open(x, 'w'), open(y, 'w')\n"
    "for n in range(20000): print(n, file=x); print('y' * 99, file=y)",
    "in turn": "with open(x, 'w') as f: f.writelines(f'{n}\\n' for n in range(20000))\n"
    "with open(y, 'w') as f: f.write(('y' * 99 + '\\n') * 20000)",
}


@pytest.mark.parametrize(("writer", "order"), list(itertools.product(WRITERS, ["ab", "ba"])))
def test_two_named_pipes_fed_by_one_writer_never_deadlock(writer, order, tmp_path):
    for name in order:
        os.mkfifo(tmp_path / name)
    program = f"x, y = {order!r}\n{WRITERS[writer]}"
    with subprocess.Popen([sys.executable, "-c", program], cwd=tmp_path):
        texts = dict(zip("ab", in_step(tmp_path / "a", tmp_path / "b"), strict=True))
    assert texts[order[0]] == b"".join(b"%d\n" % n for n in range(20000))
    assert texts[order[1]] == (b"y" * 99 + b"\n") * 20000


def test_one_stream_cannot_be_both_inputs_but_one_file_can(tmp_path):
    with pytest.raises(UsageError, match="only once"):
        in_step("-", "/dev/stdin")
    (tmp_path / "a").write_bytes(b"x\n")
    assert in_step(tmp_path / "a", tmp_path / "a") == [b"x\n", b"x\n"]


@pytest.mark.parametrize("size", [1, 2, 1000])
def test_stray_crs_and_nul_bytes_are_judged_alike_however_they_arrive(size, read, monkeypatch):
    monkeypatch.setattr(inputs, "CHUNK_BYTES", size)
    assert read(b"a\rb\nc\n") == "a\rb\nc\n"
    assert read(b"a\r" * 20 + b"\n") == "a\n" * 20
    with pytest.raises(AlignerError, match="NUL"):
        read("only ASCII\n".encode("utf-16-le"))
