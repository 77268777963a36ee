"""From a user's frame and formula to one immutable Panel."""
