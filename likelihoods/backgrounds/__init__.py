"""Today's diffuse backgrounds: `RadioBackground` and `XrayBackground`."""
