"""The same study, written as a competent user would write it without this package."""
