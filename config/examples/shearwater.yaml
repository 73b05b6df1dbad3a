# Sooty shearwaters whose breeding state was not always known: a multievent model.
# Data: L. Richdale (Scofield, Fletcher and Robertson 2001), as in Gimenez, Bayesian analysis of
# capture-recapture data with hidden Markov models, chapter 5.
name: shearwater
states: [non-breeder, breeder]
data:
  histories: public:shearwater/titis_with_uncertainty.csv
  codes: {1: non-breeder, 2: breeder}
  uncertain: {3: unknown}

models:
  by-state:
    survival: "~ state"
    detection: "~ state"
    movement: "~ origin:destination"
    initial: "~ state"  # the state at first capture
    assignment: "~ state:event"  # the chance that a bird's state is recorded

fits:
  mle: {model: by-state, method: mle}
  mcmc: {model: by-state, method: mcmc}

decode: [mle]
