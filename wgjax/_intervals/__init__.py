"""Frequentist intervals and regions."""
