"""The paper's canonical form, for the observers that ask for it."""
