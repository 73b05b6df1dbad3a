# The fully time-dependent CJS model of Yackulic et al. (2020), doi 10.1002/eap.2112, application 1.
# Data: U.S. Geological Survey (public domain). The file has 19 trips, though the paper speaks of 18.
name: rainbow_trout
states: [alive]
data:
  histories: public:yackulic2020/rainbow_trout/RBT_Capture_History.txt
  codes: {1: alive}

models:
  by-trip: {survival: "~ time", detection: "~ time"}

fits:
  mle: {model: by-trip, method: mle}
  mcmc: {model: by-trip, method: mcmc}  # uniform priors, as in the paper

decode: [mcmc]
abundance: [mcmc]
