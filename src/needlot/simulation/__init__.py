"""Simulated trials and waiting lists, for planning a study and checking its power and coverage."""
