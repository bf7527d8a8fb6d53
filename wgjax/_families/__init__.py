"""This layer defines lifetime models: the likelihood contract, and everything that fulfils it.

Begin with `contract`, and then `model`. It imports only `_data` and the layers below that.
"""
