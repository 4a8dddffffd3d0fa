"""Converting and running a tiny BERT with random weights. This needs the `encoder` extra, but no hub."""

import json
import math
import multiprocessing
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from ibm.classifier.encoder.choice import Encoder, load_encoder_network
from ibm_base.runtime.errors import AlignerError, UsageError

ctranslate2 = pytest.importorskip("ctranslate2")
pytest.importorskip("ibm.classifier.encoder.network")
conversion = pytest.importorskip("ibm.classifier.encoder.conversion")

PIECES = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", "[", "]", "a", "b", "##b", "c"]
WIDTH, INNER, HEADS, LAYERS, POSITIONS = 32, 48, 2, 3, 20
BATCH = np.array([[7, 9, 10], [8, 8, 8]])


def make_weights(seed=0):
    random = np.random.default_rng(seed)
    shapes = {"embeddings.LayerNorm": [WIDTH]}
    for part, rows in {"word": len(PIECES), "position": POSITIONS, "token_type": 2}.items():
        shapes[f"embeddings.{part}_embeddings"] = [rows, WIDTH]
    for layer in (f"encoder.layer.{number}" for number in range(LAYERS)):
        for part in ("self.query", "self.key", "self.value", "output.dense"):
            shapes[f"{layer}.attention.{part}"] = [WIDTH, WIDTH]
        shapes[f"{layer}.attention.output.LayerNorm"] = shapes[f"{layer}.output.LayerNorm"] = [WIDTH]
        shapes |= {f"{layer}.intermediate.dense": [INNER, WIDTH], f"{layer}.output.dense": [WIDTH, INNER]}
    weights = {f"{name}.bias": random.normal(0, 0.2, shape[0]) for name, shape in shapes.items()}
    weights |= {f"{name}.weight": random.normal("Norm" in name, 0.2, shape) for name, shape in shapes.items()}
    # Every type that a file may have holds multiples of 1/64 exactly.
    return {name: (np.rint(values * 64) / 64).astype("f4") for name, values in weights.items()}


WEIGHTS = make_weights()


def run_plain_bert(ids, layers):
    def linear(x, name):
        return x @ WEIGHTS[f"{name}.weight"].T + WEIGHTS[f"{name}.bias"]

    def norm(x, name):
        standard = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
        return standard * WEIGHTS[f"{name}.LayerNorm.weight"] + WEIGHTS[f"{name}.LayerNorm.bias"]

    word, position, kind = (
        WEIGHTS[f"embeddings.{of}_embeddings.weight"] for of in ("word", "position", "token_type")
    )
    x = norm(word[ids] + position[: len(ids)] + kind[0], "embeddings")
    for layer in (f"encoder.layer.{number}" for number in range(layers)):
        parts = (
            np.hsplit(linear(x, f"{layer}.attention.self.{of}"), HEADS) for of in ("query", "key", "value")
        )
        heads = []
        for query, key, value in zip(*parts, strict=True):
            attention = np.exp(query @ key.T / math.sqrt(WIDTH / HEADS))
            heads.append(attention / attention.sum(axis=1, keepdims=True) @ value)
        x = norm(x + linear(np.hstack(heads), f"{layer}.attention.output.dense"), f"{layer}.attention.output")
        inner = linear(x, f"{layer}.intermediate.dense")
        inner *= (1 + np.vectorize(math.erf)(inner / math.sqrt(2))) / 2
        x = norm(x + linear(inner, f"{layer}.output.dense"), f"{layer}.output")
    return x


def save_weights(path, weights, stored_type="F32"):
    header, data = {"__metadata__": {"format": "pt"}}, b""
    for name, values in weights.items():
        stored = {"F32": values, "F16": values.astype("f2"), "BF16": values.view("u2")[..., 1::2]}
        more = stored.get(stored_type, values).tobytes()
        header[name] = {
            "dtype": stored_type,
            "shape": values.shape,
            "data_offsets": [len(data), len(data + more)],
        }
        data += more
    text = json.dumps(header).encode()
    path.write_bytes(len(text).to_bytes(8, "little") + text + data)


def configure(folder, file="config.json", **changes):
    path = folder / file
    path.write_text(json.dumps((json.loads(path.read_text()) if path.exists() else {}) | changes))


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path / "hub"))
    monkeypatch.setattr("huggingface_hub.constants.HF_ASSETS_CACHE", str(tmp_path / "assets"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    return tmp_path / "assets/ibm-aligner/encoders"


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "bert").mkdir()
    sizes = {"hidden_size": WIDTH, "intermediate_size": INNER, "num_attention_heads": HEADS}
    configure(folder, model_type="bert", num_hidden_layers=LAYERS, **sizes)
    save_weights(folder / "model.safetensors", WEIGHTS)
    (folder / "vocab.txt").write_text("\n".join(PIECES) + "\n")
    return folder


def loaded(name, **options):
    return load_encoder_network(Encoder(name, **options), pytest.fail)


def measure_error(found, layers):
    expected = run_plain_bert([2, *BATCH[0], 3], layers)[1:-1]
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize(("layer", "expected"), [(None, 2), (1, 1), (3, 3)])
def test_vectors_are_those_of_a_plain_bert(folder, layer, expected, capfd):
    network = loaded(folder, layer=layer)
    assert network.layer == expected and measure_error(network.vectors(BATCH)[0], expected) < 0.04
    assert capfd.readouterr() == ("", "")


def test_a_gpu_is_given_half_precision_and_large_batches(folder, monkeypatch):
    """The CPU stands in for the GPU, so this shows what is asked of it, and that its weights are right."""
    asked, on_cpu = [], ctranslate2.Encoder

    def on_gpu(path, device, device_index, compute_type, **_):
        asked.append((device, device_index, compute_type))
        model = on_cpu(path, compute_type="float32", intra_threads=1)

        def forward_batch(rows):
            halves = model.forward_batch(rows).last_hidden_state.to(ctranslate2.DataType.float16)
            on_device = SimpleNamespace(device="cuda", to_device={ctranslate2.Device.cpu: halves}.get)
            return SimpleNamespace(last_hidden_state=on_device)

        return SimpleNamespace(forward_batch=forward_batch)

    monkeypatch.setattr(ctranslate2, "Encoder", on_gpu)
    monkeypatch.setattr(ctranslate2, "get_cuda_device_count", lambda: 2)
    monkeypatch.setattr(ctranslate2, "get_supported_compute_types", lambda *_: {"float16", "float32"})
    network = loaded(folder, device="cuda:1")
    found = network.vectors(BATCH)[0]
    assert asked == [("cuda", 1, "float16")] and network.batch_pieces > 10_000
    assert found.dtype == np.float32 and measure_error(found, 2) < 0.001
    with pytest.raises(UsageError, match="the last GPU is cuda:1"):
        loaded(folder, device="cuda:2")


def test_a_window_s_vectors_do_not_depend_on_its_batch(folder):
    network, batch = loaded(folder), np.random.default_rng(0).integers(len(PIECES), size=(40, 9))
    assert np.array_equal(network.vectors(batch), [network.vectors(row[None])[0] for row in batch])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_can_use_an_encoder_that_is_already_loaded(folder):
    network = loaded(folder)
    expected = network.vectors(BATCH)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: np.testing.assert_equal(network.vectors(BATCH), expected)
    )
    child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0


@pytest.mark.parametrize("stored_type", ["F32", "F16", "BF16"])
def test_weights_may_have_any_type_of_float_old_names_a_prefix_and_several_files(
    folder, stored_type, monkeypatch
):
    expected = loaded(folder).vectors(BATCH)
    monkeypatch.setattr("ibm.classifier.encoder.weights._VALUES_AT_ONCE", 100)
    (folder / "model.safetensors").unlink()
    weights = {
        "bert." + name.replace("Norm.weight", "Norm.gamma").replace("Norm.bias", "Norm.beta"): values
        for name, values in WEIGHTS.items()
    }
    files = {name: f"{len(name) % 2}.safetensors" for name in weights}
    for file in set(files.values()):
        save_weights(
            folder / file, {name: weights[name] for name in files if files[name] == file}, stored_type
        )
    configure(folder, "model.safetensors.index.json", weight_map=files)
    assert np.array_equal(loaded(folder).vectors(BATCH), expected)


def test_words_become_pieces_and_a_full_window_fits(folder):
    network = loaded(folder)
    words = ["ab", "A c", "z", "", "\u200b", "[SEP]"]
    assert network.split(words) == [[7, 9], [7, 10], [1], [], [], [5, 1, 6]]
    assert network.unknown_piece == 1
    assert network.vectors(np.full((1, network.window), 7)).shape == (1, POSITIONS - 2, WIDTH)
    configure(folder, "tokenizer_config.json", do_lower_case=False)
    assert loaded(folder).split(["A c"]) == [[1, 10]]


def test_a_conversion_is_reused_until_the_files_change(folder, cache, monkeypatch):
    first = loaded(folder).vectors(BATCH)
    with monkeypatch.context() as patch:
        patch.setattr(conversion, "convert_encoder", None)
        assert np.array_equal(loaded(folder).vectors(BATCH), first)
    [old] = cache.iterdir()
    os.utime(old, (0, 0))
    save_weights(folder / "model.safetensors", make_weights(seed=1))
    assert not np.allclose(loaded(folder).vectors(BATCH), first)
    assert not old.exists() and len([*cache.iterdir()]) == 1


def test_a_job_with_another_version_spares_a_conversion_that_is_in_use(folder, cache, monkeypatch):
    loaded(folder)
    [old] = cache.iterdir()
    os.utime(old, (0, 0))
    loaded(folder)
    monkeypatch.setattr(ctranslate2, "__version__", "another")
    loaded(folder)
    assert old.exists() and len([*cache.iterdir()]) == 2


def test_a_conversion_that_lost_bytes_is_made_again(folder, cache):
    expected = loaded(folder).vectors(BATCH)
    os.truncate(next(cache.glob("*/model.bin")), 100)
    assert np.array_equal(loaded(folder).vectors(BATCH), expected)


def test_an_interrupted_conversion_leaves_nothing(folder, cache, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(conversion, "quantize_rows", interrupt)
    with pytest.raises(KeyboardInterrupt):
        loaded(folder)
    assert not [*cache.iterdir()]


def test_jobs_can_share_a_cold_cache(folder, cache):
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(lambda _: loaded(folder).vectors(BATCH), range(3))
    assert all(np.array_equal(first, other) for other in others) and len([*cache.iterdir()]) == 1


def test_the_user_s_cache_serves_where_hugging_face_s_cannot_be_written(folder, tmp_path):
    (tmp_path / "assets").touch()
    loaded(folder)
    assert len([*tmp_path.glob("user/ibm-aligner/encoders/*/model.bin")]) == 1
    shutil.rmtree(tmp_path / "user")
    (tmp_path / "user").touch()
    with pytest.raises(AlignerError, match="set HF_ASSETS_CACHE"):
        loaded(folder)


def index_weights(folder, file, listed=None):
    (folder / "model.safetensors").rename(folder / file)
    configure(folder, "model.safetensors.index.json", weight_map=dict.fromkeys(WEIGHTS, listed or file))


def replace_weights_with_index(folder, text):
    (folder / "model.safetensors").unlink()
    (folder / "model.safetensors.index.json").write_text(text)


def move_a_tensor(folder, start, end):
    data = (folder / "model.safetensors").read_bytes()
    data_start = 8 + int.from_bytes(data[:8], "little")
    header = json.loads(data[8:data_start])
    header["embeddings.LayerNorm.bias"]["data_offsets"] = [start, end]
    text = json.dumps(header).encode()
    (folder / "model.safetensors").write_bytes(len(text).to_bytes(8, "little") + text + data[data_start:])


def add_a_piece_without_a_vector(folder):
    """The file gives the piece an id that has a vector, but the library gives it the next free one."""
    flags = dict.fromkeys(["special", "single_word", "lstrip", "rstrip", "normalized"], False)
    model = {"type": "WordLevel", "vocab": {piece: n for n, piece in enumerate(PIECES)}, "unk_token": "[UNK]"}
    configure(folder, "tokenizer.json", model=model, added_tokens=[{"id": 3, "content": "zzz", **flags}])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda at: (at / "config.json").unlink(), "has no config.json"),
        (lambda at: (at / "config.json").write_text("{"), "damaged config.json"),
        (lambda at: (at / "model.safetensors").rename(at / "pytorch_model.bin"), "has no model.safetensors"),
        (lambda at: index_weights(at, "part.bin"), "has no model.safetensors"),
        (lambda at: index_weights(at, "1.safetensors", "2.safetensors"), "lacks the file 2.safetensors"),
        (lambda at: index_weights(at, "1.safetensors", "1" * 400 + ".safetensors"), "lacks the file 111"),
        (lambda at: index_weights(at, "../outside.safetensors"), "lacks the file ../outside"),
        (lambda at: replace_weights_with_index(at, "{}"), "damaged model.safetensors.index.json"),
        (lambda at: replace_weights_with_index(at, "[" * 100_000), "damaged model.safetensors.index.json"),
        (lambda at: move_a_tensor(at, 4, 8), "too few or too many bytes"),
        (lambda at: move_a_tensor(at, -4 * WIDTH, 0), "begins in its header"),
        (add_a_piece_without_a_vector, "another model's tokenizer"),
        (lambda at: (at / "model.safetensors").write_bytes(b"version https"), "pointer of Git LFS"),
        (lambda at: os.truncate(at / "model.safetensors", 20_000), "cut short"),
        (lambda at: save_weights(at / "model.safetensors", WEIGHTS, "I32"), "is quantized"),
        (lambda at: (at / "vocab.txt").unlink(), "lacks its tokenizer.json"),
        (lambda at: configure(at, tokenizer_class="BertJapaneseTokenizer"), "lacks its tokenizer.json"),
        (lambda at: (at / "vocab.txt").write_text("\n".join([*PIECES, "d"])), "another model's tokenizer"),
        (lambda at: configure(at, "tokenizer.json", model={"type": "none"}), "cannot load"),
        (lambda at: configure(at, num_hidden_layers=12), "lacks weights, such as encoder.layer.7"),
        (lambda at: configure(at, layer_norm_eps=math.inf), "no valid layer_norm_eps"),
        (lambda at: configure(at, intermediate_size=64), r"implies \(64,"),
        (lambda at: configure(at, num_attention_heads=5), "do not divide"),
        (lambda at: configure(at, hidden_size="32"), "no valid hidden_size"),
        (lambda at: configure(at, model_type="electra"), "type electra, .* BERT, DistilBERT"),
        (lambda at: configure(at, position_embedding_type="relative_key"), "not supported"),
    ],
)
def test_a_damaged_or_unsuitable_folder_is_an_error(folder, damage, message):
    damage(folder)
    with pytest.raises(AlignerError, match=message):
        loaded(folder)


def test_wrong_choices_say_the_way_out(folder, monkeypatch):
    monkeypatch.setattr(ctranslate2, "get_cuda_device_count", lambda: 0)
    with pytest.raises(UsageError, match="no layer 7: choose one from 1 to 3"):
        loaded(folder, layer=7)
    with pytest.raises(UsageError, match="cannot use the device 'abacus'"):
        loaded(folder, device="abacus")
    with pytest.raises(UsageError, match="no NVIDIA GPU"):
        loaded("large", device="cuda")  # That is found before the download.
    with pytest.raises(AlignerError, match="is a file"):
        loaded(folder / "config.json")
    with pytest.raises(AlignerError, match="neither a folder nor"):
        loaded(Path("no", "such", "folder"))


def test_an_unsupported_model_is_refused_before_its_weights_are_downloaded(folder, monkeypatch):
    fetched, sizes = [], {"config.json": 10, "model.safetensors": 10**9}
    monkeypatch.setattr("ibm.classifier.encoder.download.measure_download", lambda *_: sizes)
    monkeypatch.setattr(
        "ibm.classifier.encoder.download.download_files", lambda _, files: fetched.extend(files) or folder
    )
    configure(folder, model_type="gpt2")
    with pytest.raises(AlignerError, match="of the type gpt2"):
        loaded("owner/gpt2")
    assert fetched == ["config.json"]


def test_offline_only_a_whole_download_is_used(folder, tmp_path):
    repository, commit = tmp_path / "hub/models--owner--bert", "1" * 40
    configure(folder, "tokenizer_config.json", do_lower_case=True)
    snapshot = shutil.copytree(folder, repository / "snapshots" / commit)
    (repository / "refs").mkdir()
    (repository / "refs/main").write_text(commit)
    assert loaded("owner/bert").layer == 2
    (snapshot / "vocab.txt").unlink()
    with pytest.raises(AlignerError, match=r"cannot download .* `hf download owner/bert"):
        loaded("owner/bert")
