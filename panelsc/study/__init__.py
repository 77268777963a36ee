"""One description of a study, in arrays alone."""
