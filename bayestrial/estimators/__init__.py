"""Endpoints and their classical estimators."""
