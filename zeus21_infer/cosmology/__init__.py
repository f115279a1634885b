"""What the engine needs from CLASS, as plain arrays."""
