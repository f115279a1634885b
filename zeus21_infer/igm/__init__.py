"""Temperature, ionization and spin state of the intergalactic medium."""
