"""Scenarios, the simulation loop, and what is measured and stored."""
