// The constant-rate chub model, computed as Yackulic et al. (2020) do: the forward algorithm over each
// distinct row of the data, one scalar product at a time. All priors are uniform.
// States: small and large in the LCR (1, 2), in the sampled CR (3, 4) and elsewhere in it (5, 6); dead (7).
data {
  int rows;
  int occasions;
  int detections;
  array[rows, occasions] int code;  // 5 is not seen
  array[rows] int first;
  array[rows] int last;
  vector[rows] count;
  vector[rows] tag_loss;
  array[occasions - 1] int season;
  array[occasions, 4] int which_detection;  // 0 where there was no trip
}
parameters {
  vector<lower=0, upper=1>[4] survival;
  matrix<lower=0, upper=1>[3, 2] growth;
  matrix<lower=0, upper=1>[3, 4] movement;
  real<lower=0, upper=1> tau;
  vector<lower=0, upper=1>[detections] detection;
}
model {
  array[3, 7, 7] real step = rep_array(0, 3, 7, 7);
  array[occasions, 7, 5] real emission = rep_array(0, occasions, 7, 5);
  for (s in 1:3) {
    step[s, 7, 7] = 1;
    for (was in 1:6) {
      int large = 1 - was % 2;
      int in_cr = was > 2;
      real lives = survival[1 + large + 2 * in_cr] ^ (s == 3 ? 2 : 1);
      real grows = large ? 1 : growth[s, 1 + in_cr];
      step[s, was, 7] = 1 - lives;
      for (now in large:1) {
        real share = lives * (now ? grows : 1 - grows);
        real moves = movement[s, 1 + now + 2 * in_cr];
        step[s, was, was - large + now] = share * (1 - moves);
        if (in_cr) {
          step[s, was, 1 + now] = share * moves;
        } else {
          step[s, was, 3 + now] = share * moves * tau;
          step[s, was, 5 + now] = share * moves * (1 - tau);
        }
      }
    }
  }
  for (t in 1:occasions) {
    for (i in 1:7) {
      emission[t, i, 5] = 1;
      if (i <= 4 && which_detection[t, i] > 0) {
        emission[t, i, i] = detection[which_detection[t, i]];
        emission[t, i, 5] = 1 - emission[t, i, i];
      }
    }
  }
  array[occasions] vector[7] mass;
  array[7] real route;
  for (k in 1:rows) {
    mass[first[k]] = (1 - tag_loss[k]) * one_hot_vector(7, code[k, first[k]]);
    mass[first[k], 7] = tag_loss[k];
    for (t in (first[k] + 1):last[k]) {
      for (i in 1:7) {
        for (j in 1:7) {
          route[j] = mass[t - 1, j] * step[season[t - 1], j, i] * emission[t, i, code[k, t]];
        }
        mass[t, i] = sum(route);
      }
    }
    target += count[k] * log(sum(mass[last[k]]));
  }
}
