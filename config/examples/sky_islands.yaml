# 149 species of birds at 92 points in the Chiricahua Mountains, Arizona: application 3 of Yackulic et al.
# (2020), doi 10.1002/eap.2112. Data: Sanderlin, Block and Ganey, through the U.S. Geological Survey (public
# domain). See docs/occupancy.md.
name: sky_islands
data:
  surveys:
    files: public:yackulic2020/sky_islands/ntmb_CM_1991_till_1995_with_spp_code.csv
    site_columns: [X1, X92]
    counts: true
    visits: 3
  sites:
    files: public:yackulic2020/sky_islands/habitat.CM.csv
    in_order: true
    columns: {habitat: idhabitatclass}

models:
  community:
    family: community
    starts_before: true
    initial: "~ species"  # each has a uniform prior of its own
    presence: "~ occupied + (1 + occupied | species) + (1 | species:habitat)"
    detection: "~ 1 + (1 | species)"
    correlated: true

fits:
  community: {model: community, method: mcmc, warmup: 300, draws: 2000}
