"""Files, the wording of numbers, the process, and the released import paths."""
