"""Plans and samples."""
