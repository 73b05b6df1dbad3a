# Silver eels leaving the Scheldt, from residency events.
# Data: Verhelst et al. 2020, doi 10.14284/434 (CC0). There are no dates of deployments, so every zone is taken
# to have receivers in every month, and apparent survival includes leaving for the open sea.
# Two of the tables are extracts of public files: run with --data, or follow the message that says how to make them.
name: eels
states: [Sea, Brackish, Fresh]  # downstream to upstream
time: {step: month}

data:
  detections: public:eel_scheldt/speed_2015_phd_verhelst_eel.csv
  tags: public:eel_scheldt/eel_meta_data.csv
  stations:
    files: public:eel_scheldt/habitats.csv
    columns: {state: habitat_type}
  codes: {marine: Sea, tidal_brackish: Brackish, tidal_freshwater: Fresh, freshwater: Fresh}

# This simplest model has the sea's eels swim straight back to fresh water, which is absurd, and the fit says so:
# it hides eels that have left for good in a state where they go unheard.
models:
  constant: {survival: "~ 1", detection: "~ 1", movement: "~ origin:destination"}

fits:
  mle: {model: constant, method: mle}
  mcmc: {model: constant, method: mcmc}
