"""The rest of the noisy channel: language models and a decoder. The aligner never imports this package."""
