"""How the answer to each question of a decision is shown."""
