# The carp of carp.yaml in continuous time, beside their monthly histories. Do they move more when the river is high?
# Data: L. LaBrie, University of South Dakota, https://github.com/lindseylabrie/telemetry. The owner states no
# licence, so the files are downloaded from there when the study runs. Ask the owner before you publish from them.
name: carp_continuous
states: [Lower, Middle, Upper]
river_km: {Lower: [0, 60], Middle: [60, 200], Upper: [200, 360]}
time: {step: month}

data:
  detections: public:carp_james/all_data.csv.gz
  tags: public:carp_james/silver_carp_release_points.csv
  conditions: public:carp_james/scotland.csv  # daily `Flow` at the USGS gauge near Scotland, in cubic feet a second

models:
  # Many fish vanish after tagging, so the first month has its own survival.
  monthly: {survival: &settling "~ I(since_release == 0)", detection: "~ seen_last", movement_as: rates}
  steady: {family: continuous, survival: *settling}
  by_flow: {family: continuous, survival: *settling, movement: "~ origin:destination + log(Flow)"}

fits:
  monthly: {model: monthly, method: mle}
  steady: {model: steady, method: mle}
  by_flow: {model: by_flow, method: mle, starts: 10, bootstrap: 0}
  bayesian: {model: steady, method: mcmc}

management: {front: [Upper], fits: [steady]}
