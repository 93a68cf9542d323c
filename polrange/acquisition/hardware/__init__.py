"""Supervised axes and receiver: limits, deadlines and retries."""
