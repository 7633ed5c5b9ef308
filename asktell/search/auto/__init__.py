"""The default search: differential evolution filtered by a local model, with restarts."""
