# The first simulation study of Ford, Patterson and Bravington, "Efficient MCMC implementation of multi-state
# mark-recapture models". Each animal has its own detection and staying probabilities. The data are simulated.
# The target `ford_studies` repeats all three of the paper's studies. See docs/heterogeneity.md.
name: heterogeneity
states: [Here]
data:
  histories: simulated:presence.csv
  codes: {1: Here}

presence_simulation:
  animals: 60
  occasions: 500
  detection: [4, 2]  # the a and b of a Beta distribution
  stay_here: [6, 2]
  stay_away: [15, 5]

models:
  individual: {family: presence}

fits:
  gibbs: {model: individual, method: gibbs}
