"""What is looked at before the work starts."""
