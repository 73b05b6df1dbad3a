# The analysis of Labuzzetta, Coulter and Erickson (2024), doi 10.1186/s40462-023-00434-w, on SIMULATED data
# of the same size and sparseness. config/README.md describes every key.
name: illinois
states: [Alton, La Grange, Peoria, Starved Rock, Marseilles, Dresden Island]  # downstream to upstream
time: {step: month, zone: UTC, start: 2012-03, end: 2015-08}

# For real data, name your three tables here and delete `simulation` below.
data:
  detections: simulated:detections.csv
  tags: simulated:tags.csv
  deployments: simulated:deployments.csv
reduction: last

models:
  seasonal: {survival: "~ 1", detection: "~ state:season", movement: "~ origin:destination"}
  # Beyond the paper: 10 rates between neighbouring pools, in place of its 30 chances of moving.
  by_rates: {survival: "~ 1", detection: "~ state:season", movement_as: rates}

fits:
  mle: {model: seasonal, method: mle}
  uninformative: {model: seasonal, method: mcmc, chains: 4, warmup: 5000, draws: 10000}
  informative:
    model: seasonal
    method: mcmc
    chains: 4
    warmup: 5000
    draws: 10000
    priors:
      survival: {beta: [2, 1]}
      detection: {beta: [2, 1]}
      # Our reconstruction: these shapes give the paper's 63% to stay, 16% next door and 1.5% further.
      movement: {gamma: {shape: {by_distance: [4, 1, 0.1]}, rate: 1}}
  rates-mle: {model: by_rates, method: mle}
  rates-mcmc: {model: by_rates, method: mcmc}

published:
  stanton-2024:
    file: builtin:stanton_2024_silver_carp.csv
    credit: Silver carp, from real data, in Table 4 of Stanton et al. (2024), scaled to exclude death and expiry.

river:
  lengths_km: [129, 125, 118, 26, 39, 23]
  dams: [La Grange L&D, Peoria L&D, Starved Rock L&D, Marseilles L&D, Dresden Island L&D]
  downstream_end: Mississippi River
  upstream_end: Brandon Road L&D, Lake Michigan

# Releases are the paper's Table 2. The rates are ours, set so that the expected transitions match its Table 1.
simulation:
  seed: 2012
  receivers: [5, 6, 7, 9, 8, 4]
  release_months: [2012-04, 2012-05, 2012-09, 2012-10, 2013-04, 2013-05, 2013-09, 2013-10, 2014-04, 2014-05, 2014-10]
  pings: 180
  populations:
    silver:
      releases: [72, 54, 111, 151, 133, 4]
      survival: 0.90
      detection:
        winter: [0.12, 0.18, 0.08, 0.76, 0.34, 0.16]
        spring: [0.17, 0.25, 0.11, 0.95, 0.48, 0.22]
        summer: [0.17, 0.25, 0.10, 0.94, 0.47, 0.22]
        autumn: [0.15, 0.22, 0.09, 0.87, 0.42, 0.19]
      movement:
        - [0.874, 0.110, 0.015, 0.001, 0.0, 0.0]
        - [0.353, 0.614, 0.025, 0.008, 0.0, 0.0]
        - [0.001, 0.025, 0.970, 0.004, 0.0, 0.0]
        - [0.0, 0.001, 0.1155, 0.883, 0.0005, 0.0]
        - [0.0, 0.0, 0.005, 0.017, 0.967, 0.011]
        - [0.0, 0.0, 0.0, 0.0, 0.160, 0.840]
