"""Datasets in, datasets out: statistics, sensitivity, margins, tuning."""
