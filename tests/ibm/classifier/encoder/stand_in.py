"""A network that needs no extra: words that mean the same have the same vectors."""

import zlib

import numpy as np

from ibm.classifier.encoder.choice import Encoder


class StandIn:
    """A word's pieces are its parts between hyphens. It does not know `?`, and drops `_`."""

    width, layer, unknown_piece = 256, 1, 0
    batch_pieces, pieces_in_memory = 512, 8192

    def __init__(self, meanings=(), window=500):
        self.meanings, self.window = dict(meanings), window

    def pieces(self, word):
        parts = [self.meanings.get(part, part) for part in word.split("-") if part != "_"]
        return [0 if part == "?" else zlib.crc32(part.encode()) + 1 for part in parts]

    def split(self, texts):
        return [self.pieces(text) for text in texts]

    def vector(self, piece):
        return np.random.default_rng(piece).normal(size=self.width).astype(np.float32) + 1

    def vectors(self, batch):
        assert batch.shape[1] <= self.window
        return np.array([[self.vector(piece) for piece in row] for row in batch])


def encoder_with(meanings=()):
    encoder = Encoder("stand-in")
    encoder._network = StandIn(meanings)
    return encoder
