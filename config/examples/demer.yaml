# Sixteen fish of four species in the Demer, from a raw export of the European Tracking Network.
# Data: Pauwels et al. 2020, doi 10.14284/432 (CC0). So few fish give wide intervals.
name: demer
states: [Downstream, Upstream]
stations: {Downstream: [de-1, de-2, de-3, de-4, de-5, de-6], Upstream: [de-*]}
time: {step: week, end: 2015-02-08}  # the Demer's receivers were taken out in the next week

data:
  detections: public:etn_demer/detections.csv.gz
  tags: [public:etn_demer/animals.csv, public:etn_demer/tags.csv]  # releases, and battery life
  deployments:
    files: public:etn_demer/deployments.csv
    # This also leaves out s-2a, which is listed 75 km away, yet hears fish within minutes of the Demer's stations.
    where: {acoustic_project_code: demer}
cleaning: {dead_tags: true}  # a chub's tag lies at one station from the day of its release

# Survival is apparent survival for a week. It includes leaving the Demer, as three catfish did.
models:
  constant: {survival: "~ 1", detection: "~ state", movement: "~ origin:destination"}

fits:
  mle: {model: constant, method: mle}
  mcmc: {model: constant, method: mcmc}
