"""Removal of coherent noise, given an imperfect model of it."""
