"""This package forecasts the failures among the units that are still running. Begin with
`forecast`."""
