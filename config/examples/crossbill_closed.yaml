# A closed population: how many of 267 Swiss squares held crossbills in 2003, from the squares where they were
# found. Each square stands for an animal, and each of three visits for an occasion. See docs/populations.md.
# Data: Swiss Ornithological Institute (Schmid, Zbinden and Keller 2004), from the R package unmarked.
name: crossbill_closed
states: [found]
data:
  histories: public:crossbill/crossbill.csv
  occasion_columns: [det031, det033]
  covariates: [forest]
  codes: {1: found}

models:
  constant: {family: closed}
  by_visit: {family: closed, detection: "~ time"}
  forest: {family: closed, detection: "~ scale(forest)"}

fits:
  constant: {model: constant, method: mle}
  by_visit: {model: by_visit, method: mle}
  forest: {model: forest, method: mle}
  bayesian: {model: constant, method: mcmc}
