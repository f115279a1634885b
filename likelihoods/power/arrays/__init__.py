"""The noise of an interferometer, for mock band powers."""
