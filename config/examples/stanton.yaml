# The analysis of Stanton et al. (2024), doi 10.7717/peerj.17834, on SIMULATED data of the paper's size.
# docs/array.md describes the model and the outputs.
name: stanton
states: [Alton, La Grange, Peoria, Starved Rock, Marseilles, Dresden Island]  # downstream to upstream
time: {step: month, start: 2012-01, end: 2019-12}

data:
  detections: simulated:detections.csv
  tags: simulated:tags.csv
  deployments: simulated:deployments.csv
# The paper's rules. On real data `heard_only_early` also removes sound fish, which raises survival.
cleaning: {boundary: true, heard_only_early: true, stationary: true}
reduction: majority

models:
  logistic: {battery: "~ 1", effort: {link: logistic}}
  per_receiver: {battery: "~ 1", effort: {link: per_receiver}}

fits:
  silver: {model: logistic, method: mcmc, where: {species: silver}}
  bighead: {model: logistic, method: mcmc, where: {species: bighead}}
  per_receiver: {model: per_receiver, method: mcmc, for_each: {species: [silver, bighead]}}
  mle: {model: logistic, method: mle, for_each: {species: [silver, bighead]}}

array: {fits: [silver, bighead], by: species, target_detection: 0.8}

management:
  fits: [silver, bighead]
  front: Dresden Island
  start: {Alton: 1, La Grange: 1, Peoria: 1}  # the lower river, where the carp breed
  scenarios:
    deterrent: {deterrent: {Starved Rock L&D: 0.75}}
    removal: {removal: {Starved Rock: 0.05, Marseilles: 0.05}}

river:
  lengths_km: [129, 125, 118, 26, 39, 23]
  dams: [La Grange L&D, Peoria L&D, Starved Rock L&D, Marseilles L&D, Dresden Island L&D]
  downstream_end: Mississippi River
  upstream_end: Brandon Road L&D, Lake Michigan

# The totals of fish, survival, battery and movement (Table 4) are the paper's. Releases by pool, receivers
# and `effort` are ours, set to match what its text says of them.
simulation:
  seed: 2024
  receivers:  # 2012 to 2019
    - [0, 3, 5, 6, 7, 8, 9, 6]
    - [2, 4, 6, 8, 8, 9, 10, 7]
    - [4, 6, 8, 10, 12, 14, 21, 12]
    - [3, 6, 8, 10, 12, 12, 11, 5]
    - [4, 4, 5, 6, 7, 8, 7, 5]
    - [3, 4, 5, 6, 7, 7, 6, 4]
  release_months: [2012-04, 2012-10, 2013-05, 2013-10, 2014-04, 2014-10, 2015-05, 2016-04, 2017-05, 2018-04, 2019-04]
  pings: 40
  # The paper's estimates describe the fish that passed its rules. So the fish that should fail them are
  # added apart, and the others are not heard in the month of their release.
  tagging_deaths: 24
  shed_tags: 12
  heard_in_release_month: false
  populations:
    silver:
      releases: [20, 40, 60, 85, 98, 50]
      survival: 0.963
      battery: 0.971
      effort: [0.35, 0.33, 0.42, 0.85, 1.35, 1.60]
      movement:
        - [0.747, 0.007, 0.000, 0.001, 0.100, 0.080]
        - [0.007, 0.824, 0.050, 0.029, 0.025, 0.000]
        - [0.000, 0.270, 0.626, 0.039, 0.000, 0.000]
        - [0.000, 0.040, 0.039, 0.856, 0.000, 0.000]
        - [0.139, 0.059, 0.002, 0.010, 0.724, 0.001]
        - [0.132, 0.000, 0.000, 0.000, 0.011, 0.792]
    bighead:
      releases: [14, 16, 12, 33, 50, 45]
      survival: 0.969
      battery: 0.968
      effort: [0.38, 0.30, 0.28, 0.75, 1.40, 1.70]
      movement:
        - [0.783, 0.015, 0.001, 0.001, 0.040, 0.097]
        - [0.074, 0.768, 0.008, 0.001, 0.087, 0.000]
        - [0.001, 0.021, 0.806, 0.073, 0.001, 0.036]
        - [0.001, 0.015, 0.206, 0.695, 0.021, 0.000]
        - [0.060, 0.120, 0.000, 0.020, 0.721, 0.016]
        - [0.102, 0.000, 0.057, 0.003, 0.017, 0.758]
