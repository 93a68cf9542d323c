"""One thin Click module per command. Heavy imports stay inside the commands, so --help is quick."""
