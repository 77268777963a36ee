"""A frame's rows, units and treatment."""
