"""Goodness of fit of the time-dependent CJS model (one state) and the JMV model (several).

The tests are those of U-CARE and R2ucare. They need no fitted model.
"""
