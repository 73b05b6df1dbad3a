# Canada geese banded and resighted at three wintering sites, 1984 to 1989.
# Data: J. Hestbeck (Hestbeck, Nichols and Malecki 1991, doi 10.2307/2937193).
name: geese
states: [Mid-Atlantic, Chesapeake, Carolinas]
time: {step: year, start: "1984"}
data:
  histories: public:geese/geese.inp
  codes: {1: Mid-Atlantic, 2: Chesapeake, 3: Carolinas}

models:
  by-site: {survival: "~ state", detection: "~ 1", movement: "~ origin:destination"}

fits:
  mle: {model: by-site, method: mle}
  uninformative: {model: by-site, method: mcmc}
  informative:
    model: by-site
    method: mcmc
    priors:
      survival: {beta: [2, 1]}
      detection: {beta: [2, 1]}
      movement: {gamma: {shape: {by_distance: [4, 1, 0.1]}}}
