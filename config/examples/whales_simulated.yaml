# A SIMULATED stand-in for the humpback whales of Ford et al., whose data are not public. It has the paper's
# model (Here, Away and Dead, with an effect of each year on staying Here), its 176 animals and its 27 years.
# The monthly occasions and all the true values are ours.
name: whales_simulated
states: [Here]
time: {step: month, start: 1979}
data:
  histories: simulated:presence.csv
  codes: {1: Here}

presence_simulation:
  animals: 176
  occasions: 324
  detection: [6, 4]
  stay_here: [20, 4]
  stay_away: [24, 4]
  survival: 0.997
  stay_here_effects: [0.3, 0.4, 0.2, 0.5, 0.3, 0.1, 0.2, -0.6, -0.4, 0.1, 0.3, 0.2, 0.0, -0.2,
                      -0.5, -0.8, -0.6, -0.3, 0.0, 0.2, 0.4, 0.3, 0.1, 0.0, -0.3, -0.1, 0.2]

models:
  yearly: {family: presence, stay_here: "~ year", survival: "~ 1"}

fits:
  gibbs: {model: yearly, method: gibbs, warmup: 30, draws: 750}  # some minutes
