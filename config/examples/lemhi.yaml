# 3,622 PIT-tagged juvenile salmon, from the upper Lemhi's screw trap to Bonneville Dam.
# Data: a complete tag history from PTAGIS, by way of the R package PITcleanr (K. See and others; CC BY 4.0).
name: lemhi
route:
  LEMTRP: [EVU]
  EVU: [EVL]
  EVL: [LLRTP]
  LLRTP: [LLR]
  LLR: [GRJ]
  GRJ: [GOJ]
  GOJ: [LMJ]
  LMJ: [ICH]
  ICH: [MCJ]
  MCJ: [JDJ]
  JDJ: [B2J]
# A site with a line's name is that line. Bonneville stands for all the sites from there to the sea.
stations: {GRJ: [GRS], B2J: [BCC, BO3, BO4, PD6, TWX, ASMEBR, RICEIS, TTOWER]}
lines:
  other_stations: drop
  km: {LEMTRP: 1290, EVU: 1261, EVL: 1257, LLRTP: 1248, LLR: 1242, GRJ: 695, GOJ: 635, LMJ: 589, ICH: 538,
       MCJ: 470, JDJ: 347, B2J: 234}

data:
  detections:
    files: public:pit_lemhi/LEMTRP_chnk_cth_2021.csv.gz
    zone: "UTC-08:00"
    where: {Event Type Name: [Mark, Observation, Recapture, Recovery]}  # as published: no duplicate marks
cleaning: {unplaced: first_detection}  # eight fish were tagged upstream, and enter at the trap

models:
  reaches: {family: migration}

fits:
  mle: {model: reaches, method: mle}
