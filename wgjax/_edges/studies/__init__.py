"""Running a study from Python, and the files that it gives back."""
