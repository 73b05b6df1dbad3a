# Sixteen fish in the Demer and the rivers below it, from a raw export of the European Tracking Network.
# Data: Pauwels et al. 2020, doi 10.14284/432 (CC0). So few fish give wide intervals.
name: demer
states: [Albert, Zeeschelde, Dijle, Demer]  # downstream to upstream; the Albert Canal is a side branch
ordered_states: false
time: {step: month}

data:
  detections: public:etn_demer/detections.csv.gz
  tags: [public:etn_demer/animals.csv, public:etn_demer/tags.csv]  # releases, and battery life
  deployments:
    files: public:etn_demer/deployments.csv
    columns: {state: acoustic_project_code}

models:
  constant: {survival: "~ 1", detection: "~ 1", movement: "~ origin:destination"}

fits:
  mle: {model: constant, method: mle}
  mcmc: {model: constant, method: mcmc}
