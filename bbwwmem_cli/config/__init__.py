"""Typed, validated settings. The defaults stand in configs/default.yaml."""
