"""What a fit tells its user: the verdict, the warnings and the notes."""
