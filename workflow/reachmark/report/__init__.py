"""The study on one page, made from stored results."""
