"""The functions behind `wgjax.plots`."""
