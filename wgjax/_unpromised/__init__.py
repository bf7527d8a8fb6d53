"""This package holds all that rests on interfaces which JAX or BlackJAX do not promise to keep.

Each use only saves time, and has a public way to fall back on. Nothing unpromised is imported
before it is used, so a release that removes an interface cannot stop wgjax from being imported.
"""
