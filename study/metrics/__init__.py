"""The judge of one run. It alone sees both the truth and the monitor."""
