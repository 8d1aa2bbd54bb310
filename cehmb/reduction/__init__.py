"""Reduced models: how they are formed, and what follows from them."""
