"""Today's diffuse backgrounds: `RadioBackground`."""
