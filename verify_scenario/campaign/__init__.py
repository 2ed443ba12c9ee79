"""Campaigns: choosing samples, running them, and carrying on after any interruption."""
