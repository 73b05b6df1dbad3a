# Chains that settle in different modes, and priors that mend it. See docs/diagnosis.md.
# The histories are constructed (by Gimenez; here with ten times the animals) so that two stories fit them:
# animals that change site on most occasions, and animals that mostly stay.
name: two_modes
states: [East, West]
simulated: true
data:
  histories: two_modes.inp
  codes: {1: East, 2: West}

models:
  constant: {fixed: {survival: 1}}

fits:
  mle: {model: constant, method: mle}
  flat: {model: constant, method: mcmc, chains: 8, draws: 1000}
  informative:
    model: constant
    method: mcmc
    chains: 8
    draws: 1000
    priors:
      # As if an earlier study had seen 45 moves and 15 stays from each site. That removes the lesser mode.
      movement: {dirichlet: {by_distance: [15, 45]}}

ladders:
  informative: [0, 0.1, 0.5, 1, 2]
