"""A verdict on past events, which the command line's `replay` gives."""
