"""How well a receiver array serves a study, and how another would (after Stanton et al. 2024)."""
