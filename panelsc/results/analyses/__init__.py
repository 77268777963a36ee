"""What Results answers with: one labelled object for each question."""
