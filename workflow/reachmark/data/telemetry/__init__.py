"""Detections to capture histories: cleaning, reduction and receiver effort."""
