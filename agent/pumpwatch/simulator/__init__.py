"""Simulated pumping plant, with the truth known.

Its pump, motor and system models share no code with the engine, so that each is a check on the other.
"""
