"""The files that a study gives back."""
