"""What a run of ours needs from Cobaya, and Cobaya has no public way to give."""
