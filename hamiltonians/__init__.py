"""Symbolic Hamiltonians, their symmetries and their matrices."""
