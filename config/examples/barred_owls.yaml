# The abundance of barred owls from detections alone: application 6 of Yackulic et al. (2020),
# doi 10.1002/eap.2112. Data: U.S. Geological Survey (public domain). See docs/occupancy.md.
name: barred_owls
time: {step: year, start: "1990"}
data:
  surveys:
    files: public:yackulic2020/owls_n_occupancy/nocc.dat.csv
    detected: BO
    columns: {riparian: RF}

models:
  abundance:
    family: n_occupancy
    cap: 10
    survival: "~ riparian"
    gains: "~ I(density - 1)"
    detection: "~ factor(TOD)"
  occupancy:  # with as many parameters
    family: occupancy
    extinction: "~ riparian"
    colonisation: "~ neighbours"
    detection: "~ factor(TOD)"

fits:
  abundance: {model: abundance, method: mle, starts: 10, bootstrap: 50}
  occupancy: {model: occupancy, method: mle, starts: 10, bootstrap: 50}
  bayesian: {model: abundance, method: mcmc, warmup: 300, draws: 1000}
