# Barred owls (BO) and northern spotted owls (NSO) in the Tyee study area, Oregon: application 5 of Yackulic et
# al. (2020), doi 10.1002/eap.2112. Data: U.S. Geological Survey (public domain). See docs/occupancy.md.
name: owls
time: {step: year, start: "1990"}
data:
  surveys:
    files: public:yackulic2020/owls_two_species/owls.dat.csv
    detected: [BO, NSO]
    columns: {riparian: RF, forest: FOR, duration: ttot}

models:
  # The paper's model. `neighbours` is the share of all sites with barred owls in the year before.
  autologistic: &owls
    family: two_species
    colonisation_a: "~ riparian + I(neighbours - 0.5) + other"
    extinction_a: "~ riparian + I(neighbours - 0.5) + other"
    detection_a: "~ factor(TOD) + factor(Method) + I(Time >= 11) + duration"
    colonisation_b: "~ 0 + time + forest"
    extinction_b: "~ other"
    detection_b: "~ factor(TOD) + factor(Method) + other"

  random:
    <<: *owls
    colonisation_a: "~ riparian + I(neighbours - 0.5) + other + (1 | site) + (1 | time)"
    extinction_a: "~ riparian + I(neighbours - 0.5) + other + (1 | site) + (1 | time)"
    colonisation_b: "~ forest + (1 | site) + (1 | time)"
    extinction_b: "~ other + (1 | site) + (1 | time)"

fits:
  mle: {model: autologistic, method: mle, starts: 10, bootstrap: 50}
  bayesian:
    model: autologistic
    method: mcmc
    warmup: 300
    draws: 1000
    priors: &wide  # the paper's are uniform, from -15 to 15 for the effect of the neighbours
      colonisation_a: {normal: [0, 9]}
      extinction_a: {normal: [0, 9]}
  random: {model: random, method: mcmc, warmup: 300, draws: 8000, priors: *wide}
