"""Time: from users' labels to one calendar."""
