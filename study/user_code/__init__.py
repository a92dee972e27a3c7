"""Loads a user's files, and knows when they have changed."""
