"""This package holds the Weibull-geometric family, in coordinates and closed forms tuned for it.

With shape alpha, rate beta, p < 1 and z = (beta t)^alpha, its survival function is

    S(t) = (1 - p) exp(-z) / (1 - p exp(-z))

(Barreto-Souza, de Morais and Cordeiro 2011). Begin with `standard_form`, and then `model`.
"""
