"""Each command as one function: a config in, files and an `Outcome` out."""
