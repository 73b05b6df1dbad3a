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
  bayesian:
    model: constant
    method: mcmc
    warmup: 300
    draws: 1000
    # The likelihood has far worse local optima, in which chains that start anywhere can stay. These values
    # are near the best. Rows and columns run neither, A only, B only, both.
    initial_values:
      initial: [[0.6, 0.05, 0.2, 0.15], [1, 0, 0, 0], [1, 0, 0, 0], [1, 0, 0, 0]]
      detection: [[1, 0, 0, 0], [0.75, 0.25, 0, 0], [0.4, 0, 0.6, 0], [0.75, 0.05, 0.15, 0.05]]
      transition: 0.1
