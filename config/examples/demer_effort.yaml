# The model of Stanton et al. (2024) on real data: sixteen fish in the Demer and the rivers below it.
# Data: Pauwels et al. 2020, doi 10.14284/432 (CC0). So few fish give wide intervals.
name: demer_effort
states: [Albert, Zeeschelde, Dijle, Demer]  # downstream to upstream; the Albert Canal is a side branch
time: {step: month}

data:
  detections: public:etn_demer/detections.csv.gz
  tags: [public:etn_demer/animals.csv, public:etn_demer/tags.csv]  # releases, and battery life
  deployments:
    files: public:etn_demer/deployments.csv
    columns: {state: acoustic_project_code}
reduction: majority

models:
  logistic: {battery: "~ 1", effort: {link: logistic}}
  per_receiver: {battery: "~ 1", effort: {link: per_receiver}}

# Fish that fall silent could be hiding in more than one river, and the chains need time to try each.
fits:
  logistic: {model: logistic, method: mcmc, draws: 6000, target_accept: 0.9}
  per_receiver: {model: per_receiver, method: mcmc, draws: 6000, target_accept: 0.9}

array: {target_detection: 0.8}
