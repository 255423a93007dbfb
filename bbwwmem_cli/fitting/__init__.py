"""From simulation to a detector model, and toy events of that model."""
