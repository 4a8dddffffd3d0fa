"""One module per table of parameters: its look-up, its counts and its M-step."""
