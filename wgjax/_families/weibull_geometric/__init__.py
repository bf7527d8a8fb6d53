"""The Weibull-geometric's tuned coordinates and closed forms."""
