"""Each supported kind of model gives the pieces and the vectors that transformers gives.

The product needs neither transformers nor PyTorch, so these tests run only under .ci/encoder.
"""

import json

import numpy as np
import pytest

from ibm.classifier.encoder.choice import Encoder, load_encoder_network

network_module = pytest.importorskip("ibm.classifier.encoder.network")
torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")

WORDS = ["ab", "Ba", "á", "abba", "z"]
WORD_PIECES = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", "a", "b", "##a", "##b"]
SPECIAL = ["<s>", "<pad>", "</s>", "<unk>", "<mask>"]
BYTE_PAIRS = [*SPECIAL, "Ġ", "a", "b", "B", "z", "Ã", "¡", "Ġa", "Ġab"]
MERGES = [("Ġ", "a"), ("Ġa", "b")]
UNIGRAMS = [(piece, -1.0) for piece in [*SPECIAL, "▁", "a", "b", "▁ab"]]


def number(pieces):
    return {piece: place for place, piece in enumerate(pieces)}


TOKENIZERS = {
    "bert": lambda: transformers.BertTokenizer(number(WORD_PIECES)),
    "distilbert": lambda: transformers.DistilBertTokenizer(number(WORD_PIECES)),
    "roberta": lambda: transformers.RobertaTokenizer(number(BYTE_PAIRS), MERGES),
    "xlm-roberta": lambda: transformers.XLMRobertaTokenizer(UNIGRAMS),
    "camembert": lambda: transformers.CamembertTokenizer(vocab=UNIGRAMS),
}


@pytest.fixture(autouse=True)
def cache(tmp_path_factory, monkeypatch):
    monkeypatch.setattr("huggingface_hub.constants.HF_ASSETS_CACHE", str(tmp_path_factory.mktemp("assets")))


def save_random_model(folder, kind, has_head=False, **settings):
    torch.manual_seed(0)
    tokenizer = TOKENIZERS[kind]()
    sizes = {
        "hidden_size": 32,
        "num_attention_heads": 2,
        "num_hidden_layers": 3,
        "max_position_embeddings": 20,
    }
    sizes["hidden_dim" if kind == "distilbert" else "intermediate_size"] = 48
    config = transformers.AutoConfig.for_model(kind, vocab_size=len(tokenizer), **sizes, **settings)
    model = (transformers.AutoModelForMaskedLM if has_head else transformers.AutoModel).from_config(config)
    with torch.no_grad():
        for weights in model.parameters():  # Biases start at 0 and norms at 1, which would hide a mix-up.
            weights += 0.2 * torch.randn_like(weights)
    model.save_pretrained(folder)
    tokenizer.save_pretrained(folder)
    return model.eval(), tokenizer


def check_against(model, tokenizer, folder, tolerance):
    network = load_encoder_network(Encoder(folder))
    ids = tokenizer(" " + " ".join(WORDS))["input_ids"]
    assert [piece for word in network.split(WORDS) for piece in word] == ids[1:-1]
    ids[1:-1] = (ids[1:-1] * 5)[: network.window]  # It fills every position.
    expected = (
        model(torch.tensor([ids]), output_hidden_states=True).hidden_states[2][0, 1:-1].detach().numpy()
    )
    [found] = network.vectors(np.array([ids[1:-1]]))
    assert np.linalg.norm(found - expected) < tolerance * np.linalg.norm(expected)


@pytest.mark.parametrize("kind", TOKENIZERS)
@pytest.mark.parametrize("has_head", [False, True])
@pytest.mark.parametrize(("precision", "tolerance"), [("int8", 0.04), ("float16", 0.002)])
def test_pieces_and_vectors_are_those_of_transformers(
    tmp_path, kind, has_head, precision, tolerance, monkeypatch
):
    monkeypatch.setattr(network_module, "_CPU", network_module._CPU._replace(precision=precision))
    check_against(*save_random_model(tmp_path, kind, has_head), tmp_path, tolerance)


@pytest.mark.parametrize(
    "settings", [{"hidden_act": "relu"}, {"hidden_act": "silu"}, {"layer_norm_eps": 0.1}]
)
def test_the_configuration_s_settings_are_followed(tmp_path, settings):
    check_against(*save_random_model(tmp_path, "bert", **settings), tmp_path, 0.04)


@pytest.mark.parametrize("kind", ["bert", "roberta"])
def test_a_vocabulary_serves_in_place_of_tokenizer_json(tmp_path, kind):
    model, tokenizer = save_random_model(tmp_path, kind)
    (tmp_path / "tokenizer.json").unlink()
    if kind == "bert":
        (tmp_path / "vocab.txt").write_text("\r\n".join(WORD_PIECES))
    else:
        (tmp_path / "vocab.json").write_text(json.dumps(number(BYTE_PAIRS)))
        (tmp_path / "merges.txt").write_text("#version: 0.2\nĠ a\nĠa b\n", "utf-8")
    check_against(model, tokenizer, tmp_path, 0.04)
