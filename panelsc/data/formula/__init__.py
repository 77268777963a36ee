"""The formula language: from its text to each term's values."""
