# Forty-eight radio-tagged black ducks, each known to have lived or died in each of eight weeks.
# Data: M. Conroy, by way of the R package RMark (GPL 2 or later).
name: black_ducks
data: {histories: public:black_ducks/Blackduck.rda}

models:
  ducks: {family: known_fate, survival: ["~ 1", "~ condix", "~ BirdAge", "~ Time"]}
  by_age: {family: known_fate, survival: "~ BirdAge"}

fits:
  mle: {model: ducks, method: mle}
  bayesian: {model: by_age, method: mcmc}
