"""What the likelihoods share, ours and users' alike."""
