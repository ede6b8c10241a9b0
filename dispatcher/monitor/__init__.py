"""Metrics, health checks, the operator page and the journal."""
