"""The reduced model, the ways into it from vectors and from correlation matrices, and its averages.

The public names are those of the top-level package.
"""
