"""The other half of the noisy channel: n-gram language models. The aligner never imports this package."""
