"""These functions plot an `Analysis`. Each draws on Matplotlib axes, new or given, and returns
them.

They need the extra `plots`, and write no file. Those of a parameter show the family's first free
one by default.
"""

from wgjax._display.plots.curves import hazard, survival, survival_on_test
from wgjax._display.plots.draws import bootstrap_histogram, posterior_density, trace
from wgjax._display.plots.probability import probability, probability_by_level, weibull_probability
from wgjax._display.plots.stresses import life_against_stress
from wgjax._display.plots.uncertainty import intervals, profile_of, profile_of_p, regions

__all__ = [
    "bootstrap_histogram",
    "hazard",
    "intervals",
    "life_against_stress",
    "posterior_density",
    "probability",
    "probability_by_level",
    "profile_of",
    "profile_of_p",
    "regions",
    "survival",
    "survival_on_test",
    "trace",
    "weibull_probability",
]
