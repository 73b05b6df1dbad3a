# Brown trout below Glen Canyon Dam, from catch and effort with mark-recapture: application 4 of Yackulic et al.
# (2020), doi 10.1002/eap.2112. Data: U.S. Geological Survey and Arizona Game and Fish Department (public
# domain). It takes some 8 minutes on two cores. See docs/populations.md.
name: brown_trout
states: [small, middle, large]  # under 200 mm, up to 350 mm, and longer
time: {step: season, start: 2000-10}

data:
  histories: public:yackulic2020/brown_trout/bCH.csv
  occasion_columns: [1, 23]
  frequency: 24  # -1 for a fish that was not released again
  codes: {1: small, 2: middle, 3: large}
  unseen: 4
  occasions_before: 46  # marking began in spring 2012
  catches:
    marking:
      files: public:yackulic2020/brown_trout/NO_catch.csv
      counts: [bNOc1, bNOc2, bNOc3]
      columns: {passes: NOpasses}
      first_occasion: 47
      share: 0.08  # 2 km of 25
      marking: true
    monitoring:
      files: public:yackulic2020/brown_trout/AZGF_catch.csv
      counts: [bc1, bc2, bc3]
      columns: {time: ts, effort: AZeff}
      full_effort: 35  # hours to fish the whole reach

models:
  # The paper's model without prior information: uniform survival, and capture that is alike on all trips.
  uninformed: &trout
    family: integrated
    random_sd_limit: 3
    survival: "~ state:season"
    growth: "~ state + I(1 * (state == 'small')):season"
    detection: "~ 0 + state + I((state == 'large') * (season == 'winter') * (survey == 'marking'))
      + state:I(1 * (survey == 'monitoring'))"
    immigrants: [large]
    immigration: "~ 1 + (1 | time)"
    recruitment: "~ 1 + (1 | time)"
    fecundity: {middle: 1, large: 4}
    recruits_when: {season: autumn}
    spawning_lag: 3
    fixed:
      growth: [{state: small, season: summer, value: 1}]
      initial: [{state: small, value: 0}]

  lorenzen:
    <<: *trout
    survival: "~ 0 + (1 | state:season)"  # the departures from these, with a spread that is estimated
    expected_survival:  # for a season, from Lorenzen's equation and the mean size of each class
      - {state: small, season: autumn, value: 0.746}
      - {state: small, season: winter, value: 0.758}
      - {state: small, season: spring, value: 0.779}
      - {state: small, season: summer, value: 0.799}
      - {state: middle, season: [autumn, winter], value: 0.877}
      - {state: middle, season: [spring, summer], value: 0.883}
      - {state: large, value: 0.908}
    detection: "~ 0 + state + I((state == 'large') * (season == 'winter') * (survey == 'marking'))
      + state:I(1 * (survey == 'monitoring')) + (1 | survey:state:time)"

fits:
  uninformed: &fit
    model: uninformed
    method: mcmc
    warmup: 500
    draws: 4000  # the data hardly say in which season the immigrants came, and chains are slow to switch
    target_accept: 0.98
    priors:
      detection:
        normal: [0, 1]
        coefficients: {"state[small]": [-3, 2], "state[middle]": [-3, 2], "state[large]": [-3, 2]}
      initial: {coefficients: {Intercept: [5, 1.5]}, normal: [0, 1.5]}
      immigration: {normal: [3, 1.7]}
      recruitment: {normal: [-3, 1.7]}
  lorenzen:
    <<: *fit
    model: lorenzen
    draws: 7000
    target_accept: 0.99

simulate_from: [lorenzen]

# How this differs from the authors' program. It takes no notice of fish that were not released again, and gives each
# recapture the probability of a neighbouring trip. Our priors on the initial numbers, immigration and recruitment
# are normal, where theirs are uniform.
