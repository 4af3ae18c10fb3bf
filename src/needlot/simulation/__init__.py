"""Simulated trials and waiting lists, used to plan a study and to test its promises."""
