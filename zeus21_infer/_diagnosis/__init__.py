"""What a fit learnt, what drove it, and how far it can be believed. `questions` asks in turn."""
