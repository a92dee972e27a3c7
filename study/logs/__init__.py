"""Files in; signals in SI on one time grid out."""
