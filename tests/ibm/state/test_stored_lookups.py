import gzip
import mmap
import pickle

import numpy as np
import pytest

import ibm
from ibm.model import aligner_of
from ibm.state import model_file, stored_lookups
from ibm.state.model_file import pack, to_bytes, unpack
from ibm.training import m_step

TEXT = [([f"s{n % 41}", f"s{n % 53}", "the"], [f"t{n % 41}", f"t{n % 53}", "le"]) for n in range(200)]
NEW = [*TEXT[:9], (["s7x", "the"], ["le", "t7x"])]


@pytest.fixture
def model(monkeypatch):
    """A small one that passes for large."""
    for module in (stored_lookups, m_step):
        monkeypatch.setattr(module, "LARGE_TABLE", 0)
    monkeypatch.setattr(model_file, "_LEAST_MAPPED", 1)
    return ibm.train(TEXT)


def is_mapped(array):
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(getattr(array, "obj", array), mmap.mmap)


@pytest.mark.parametrize("is_compressed", [False, True])
def test_a_plain_file_s_tables_and_lookups_are_mapped_and_outlive_it(model, is_compressed, tmp_path):
    data, path = to_bytes(aligner_of(model).parameters), tmp_path / "model"
    path.write_bytes(gzip.compress(data) if is_compressed else data)
    loaded = ibm.load(path)
    path.unlink()
    parameters = aligner_of(loaded).parameters
    table, classes = parameters.lexicon.translation, parameters.back_off.indexes[1]
    for array in (table.probabilities, table.pair_index.blocks, classes.counts, classes.pair_index.blocks):
        assert is_mapped(array) != is_compressed
    assert to_bytes(parameters) == data
    for one in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert np.array_equal(one.scores(NEW), model.scores(NEW))


def test_a_file_without_lookups_aligns_alike(model, tmp_path):
    description, arrays = unpack(to_bytes(aligner_of(model).parameters), "")
    bare = {name: array for name, array in arrays.items() if not name.startswith("index.")}
    (tmp_path / "model").write_bytes(pack(description, bare))
    assert len(bare) < len(arrays)
    assert np.array_equal(ibm.load(tmp_path / "model").scores(NEW), model.scores(NEW))


def test_a_forged_lookup_is_refused(model, tmp_path):
    description, arrays = unpack(to_bytes(aligner_of(model).parameters), "")
    for number, name in enumerate(name for name in arrays if name.startswith("index.")):
        negative = arrays[name].copy()
        negative[len(negative) // 2] = -1
        for kind, array in enumerate((negative, arrays[name][:-1], arrays[name][None])):
            (path := tmp_path / f"{number}.{kind}").write_bytes(pack(description, arrays | {name: array}))
            with pytest.raises(ibm.AlignerError, match="damaged"):
                ibm.load(path)
