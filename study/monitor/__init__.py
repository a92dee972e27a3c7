"""The half that ships: an observer and a detector, joined. It knows nothing of the truth."""
