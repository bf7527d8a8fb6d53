"""What is estimated: the contract of a quantity, the usual ones, and the user's own."""
