"""A model and an observer, held against a log."""
