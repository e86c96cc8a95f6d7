"""Transmission expansion and storage planning."""
