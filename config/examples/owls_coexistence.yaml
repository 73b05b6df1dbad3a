# Barred owls (A) and northern spotted owls (B) in the four states of McClintock et al. (2020), appendix A,
# doi 10.1111/ele.13610. Data: U.S. Geological Survey (public domain). See docs/occupancy.md.
name: owls_coexistence
time: {step: year, start: "1990"}
data:
  surveys:
    files: public:yackulic2020/owls_two_species/owls.dat.csv
    detected: [BO, NSO]

models:
  constant: {family: coexistence}

fits:
  mle: {model: constant, method: mle}
  bayesian: {model: constant, method: mcmc, warmup: 300, draws: 500}
