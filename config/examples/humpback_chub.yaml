# Humpback chub in the Colorado River (CR) and the Little Colorado River (LCR): application 2 of
# Yackulic et al. (2020), doi 10.1002/eap.2112. Data: U.S. Geological Survey (public domain).
name: humpback_chub
states: [small LCR, large LCR, small CR, large CR, small CR elsewhere, large CR elsewhere]

time:
  # The file has no dates. These months stand for the spring, summer and autumn trips.
  dates: [2009-04, 2009-07, 2009-10, 2010-04, 2010-07, 2010-10, 2011-04, 2011-07, 2011-10,
          2012-04, 2012-07, 2012-10, 2013-04, 2013-07, 2013-10, 2014-04, 2014-07, 2014-10,
          2015-04, 2015-07, 2015-10, 2016-04, 2016-07, 2016-10, 2017-04, 2017-07, 2017-10]
  labels: [2009-04, 2009-07, 2009-10, 2010-04, 2010-07, 2010-10, 2011-04, 2011-07, 2011-10,
           2012-04, 2012-07, 2012-10, 2013-04, 2013-07, 2013-10, 2014-04, 2014-07, 2014-10,
           2015-04, 2015-07, 2015-10, 2016-04, 2016-07, 2016-10, 2017-04, 2017-07, 2017-10]
  intervals: [1, 1, 2, 1, 1, 2, 1, 1, 2, 1, 1, 2, 1, 1, 2, 1, 1, 2, 1, 1, 2, 1, 1, 2, 1, 1]  # quarters

data:
  histories: public:yackulic2020/humpback_chub/HBC_data.csv
  occasion_columns: [V1, V27]
  frequency: V28
  covariates: {new_tag: V29}
  codes: {1: small LCR, 2: large LCR, 3: small CR, 4: large CR}
  unseen: 5

models:
  constant: &chub
    pieces: true
    attributes:
      size: [small, large, small, large, small, large]
      river: [LCR, LCR, CR, CR, CR, CR]
      site: [sampled, sampled, sampled, sampled, elsewhere, elsewhere]
    unobservable: [small CR elsewhere, large CR elsewhere]
    retention: "~ 1"
    survival: "~ size:river"
    steps:
      growth: {changes: size, formula: "~ river:season", forbidden: [[large, small]]}
      movement: {changes: river, formula: "~ origin:size:season"}
      # The paper's tau: the share of fish entering the Colorado that settle where it is sampled.
      settling: &settling {changes: site, formula: "~ 1", forbidden: [[elsewhere, sampled]], on_arrival: true}
    availability: settling
    detection: "~ state:time"
    fixed:
      retention: [{value: 1}, {new_tag: 1, value: 0.97}]
      detection:  # trips that were not made
        - {state: [small LCR, large LCR], time: [2009-07, 2010-07, 2011-07, 2012-07], value: 0}
        - {state: [small CR, large CR], time: [2010-04, 2011-04], value: 0}

  # As in the paper, each rate has its own random effect in each interval of each year.
  yearly:
    <<: *chub
    survival: "~ size:river + (1 | size:river:time)"
    steps:
      growth: {changes: size, formula: "~ river:season + (1 | river:time)", forbidden: [[large, small]]}
      movement: {changes: river, formula: "~ origin:size:season + (1 | origin:size:time)"}
      settling: *settling

fits:
  constant: {model: constant, method: mcmc, warmup: 400, target_accept: 0.9}  # uniform priors, as in the paper
  yearly:
    model: yearly
    method: mcmc
    warmup: 400
    target_accept: 0.9
    priors:
      survival: {normal: [0, 2]}
      growth: {normal: [0, 2]}
      movement: {normal: [0, 2]}
      # The paper's is uniform. That allows a trip to have caught every one of very few fish, and chains
      # that stray there are slow to return.
      detection: {beta: [1, 4]}

abundance: [constant, yearly]

trends:  # the paper's Fig. 2
  fit: yearly
  against: constant
  panels:
    Large adults that enter the LCR to spawn, between this autumn and the next spring:
      parameter: movement
      where: {origin: CR, destination: LCR, size: large, season: autumn}
    Annual survival of large adults in the Colorado, from this spring:
      parameter: survival
      where: {size: large, river: CR}
      per: year
    Adults in autumn:
      parameter: abundance
      where: {state: total, season: autumn}

# Abundance differs from the paper's in two ways. Its catches are a separate table, up to 11% below the releases in
# the public file, which we count. And that file has no releases on the last trip, so autumn 2017 has no estimate.
